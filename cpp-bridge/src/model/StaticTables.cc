// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/StaticTables.h"

#include "common/ModuleTree.h"

#include <inet/common/ModuleAccess.h>

using namespace inet;

namespace skewline {

std::string StaticTables::freeze(double timeLimit)
{
    std::string aging = "null";
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule())) {
        auto *table = dynamic_cast<MacForwardingTable *>(module);
        if (table == nullptr)
            continue;
        const double end = timeLimit < 0 ? SimTime::getMaxTime().dbl() / 2 : timeLimit;
        auto& entries = Opened::entriesOf(table);
        for (auto entry = entries.begin(); entry != entries.end();) {
            const bool ages = entry->second.insertionTime.dbl() + table->par("agingTime").doubleValue() <= end;
            aging = ages ? std::to_string(table->getId()) : aging;
            entry = ages ? entries.erase(entry) : std::next(entry);
        }
        frozen.emplace(findContainingNode(table), std::make_pair(table, entries));
    }
    return aging;
}

void StaticTables::forgetLearned(const cModule *receiver)
{
    for (auto [entry, last] = frozen.equal_range(findContainingNode(receiver)); entry != last; ++entry)
        if (auto& [table, entries] = entry->second; Opened::entriesOf(table).size() != entries.size())
            Opened::entriesOf(table) = entries;
}

} // namespace skewline
