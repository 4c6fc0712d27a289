// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/StaticTables.h"

#include "common/ModuleTree.h"
#include "model/Report.h"

#include <inet/common/ModuleAccess.h>

#include <cstdlib>

using namespace inet;

namespace skewline {

void StaticTables::freeze(double timeLimit)
{
    keepsEntries = !omnetpp::opp_isempty(std::getenv("SKEWLINE_KEEP_ENTRIES"));
    end = timeLimit < 0 ? SimTime::getMaxTime().dbl() / 2 : timeLimit;
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (auto *table = dynamic_cast<MacForwardingTable *>(module))
            restore(frozen.emplace(findContainingNode(table), Frozen{table, {}})->second);
}

void StaticTables::noteChange(const cModule *module)
{
    for (auto [entry, last] = frozen.equal_range(findContainingNode(module)); entry != last; ++entry)
        if (entry->second.table == module)
            entry->second.lasting.reset();
}

void StaticTables::forgetLearned(const cModule *module)
{
    const auto [known, isNew] = nodes.try_emplace(module->getId());
    if (isNew)
        known->second = findContainingNode(module);
    for (auto [entry, last] = frozen.equal_range(known->second); entry != last; ++entry)
        restore(entry->second);
}

void StaticTables::forgetAllLearned()
{
    for (auto& [node, each] : frozen)
        restore(each);
}

void StaticTables::restore(Frozen& frozen)
{
    auto& [table, lasting] = frozen;
    auto& entries = Opened::entriesOf(table);
    bool hasChanged = !lasting || entries.size() != lasting->size();
    if (!lasting) {
        lasting.emplace();
        const char *aging = keepsEntries ? "kept" : "aging";
        for (const Entry& entry : entries) {
            const bool ages = entry.second.insertionTime.dbl() + table->par("agingTime").doubleValue() <= end;
            reportOnce(table, entry, ages ? aging : "lasting");
            // The dry run may go on beyond the time limit, and must not see it age there.
            const simtime_t inserted = std::max(entry.second.insertionTime, SimTime::getMaxTime() / 2);
            if (!ages || keepsEntries)
                lasting->insert(entry).first->second.insertionTime = inserted;
        }
    }
    else
        for (const Entry& entry : entries) {
            const auto given = lasting->find(entry.first);
            if (given == lasting->end() || given->second.interfaceId != entry.second.interfaceId)
                reportOnce(table, entry, given == lasting->end() ? "learned" : "relearned");
            hasChanged |= given == lasting->end() || given->second.insertionTime != entry.second.insertionTime;
        }
    if (hasChanged)
        entries = *lasting;
}

void StaticTables::reportOnce(MacForwardingTable *table, const Entry& entry, const char *origin)
{
    const NetworkInterface *interface = Opened::interfacesOf(table)->getInterfaceById(entry.second.interfaceId);
    const std::string record = json::object({{"table", std::to_string(table->getId())},
                                             {"address", std::to_string(entry.first.second.getInt())},
                                             {"interface", std::to_string(interface->getId())},
                                             {"origin", json::string(origin)}});
    if (reported.insert(record).second)
        report('T', record);
}

} // namespace skewline
