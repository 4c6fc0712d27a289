// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/StaticTables.h"

#include "common/ModuleTree.h"
#include "model/Report.h"

#include <inet/common/ModuleAccess.h>

#include <algorithm>

using namespace inet;

namespace skewline {

std::string StaticTables::freeze(double timeLimit)
{
    end = timeLimit < 0 ? SimTime::getMaxTime().dbl() / 2 : timeLimit;
    std::string aging = "null";
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (auto *table = dynamic_cast<MacForwardingTable *>(module)) {
            aging = removeAging(table) ? std::to_string(table->getId()) : aging;
            frozen.emplace(findContainingNode(table), Frozen{table, Opened::entriesOf(table)});
        }
    return aging;
}

bool StaticTables::removeAging(MacForwardingTable *table) const
{
    auto& entries = Opened::entriesOf(table);
    const size_t before = entries.size();
    for (auto entry = entries.begin(); entry != entries.end();) {
        const bool ages = entry->second.insertionTime.dbl() + table->par("agingTime").doubleValue() <= end;
        entry = ages ? entries.erase(entry) : std::next(entry);
    }
    return entries.size() < before;
}

void StaticTables::noteChange(const cModule *module)
{
    for (auto [entry, last] = frozen.equal_range(findContainingNode(module)); entry != last; ++entry)
        if (entry->second.table == module)
            entry->second.lasting.reset();
}

void StaticTables::forgetLearned(const cModule *receiver)
{
    for (auto [entry, last] = frozen.equal_range(findContainingNode(receiver)); entry != last; ++entry) {
        auto& [table, lasting] = entry->second;
        if (!lasting) {
            removeAging(table);
            lasting = Opened::entriesOf(table);
        }
        else if (reportRelearned(entry->second) || Opened::entriesOf(table).size() != lasting->size())
            Opened::entriesOf(table) = *lasting;
    }
}

void StaticTables::reportRelearned() const
{
    for (const auto& [node, each] : frozen)
        reportRelearned(each);
}

bool StaticTables::reportRelearned(const Frozen& frozen)
{
    const auto& now = Opened::entriesOf(frozen.table);
    const auto hasMoved = [&](const auto& given) {
        const auto found = now.find(given.first);
        return found != now.end() && found->second.interfaceId != given.second.interfaceId;
    };
    const bool relearned = frozen.lasting && std::any_of(frozen.lasting->begin(), frozen.lasting->end(), hasMoved);
    if (relearned)
        report('L', std::to_string(frozen.table->getId()));
    return relearned;
}

} // namespace skewline
