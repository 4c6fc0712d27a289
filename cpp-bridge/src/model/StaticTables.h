// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/linklayer/ethernet/common/MacForwardingTable.h>

#include <map>
#include <optional>
#include <set>
#include <string>

namespace skewline {

// Keeps the forwarding tables to the entries that last for a whole run, so that whatever can ever be flooded is.
// It reports every entry, so that the reader can test where those that it takes out would have led.
class StaticTables
{
  public:
    // Removes what ages within `timeLimit`, which is negative for no limit.
    void freeze(double timeLimit);

    // A configurator fills the tables anew when a listener joins a multicast group.
    void noteChange(const omnetpp::cModule *module);

    // Call it before each event, with the module that will handle it.
    void forgetLearned(const omnetpp::cModule *module);
    void forgetAllLearned();

  private:
    // INET offers no way to list a table.
    struct Opened : inet::MacForwardingTable
    {
        using MacForwardingTable::ForwardingTable;
        static ForwardingTable& entriesOf(MacForwardingTable *table) { return table->*&Opened::forwardingTable; }
        static inet::IInterfaceTable *interfacesOf(MacForwardingTable *table) { return table->*&Opened::ifTable; }
    };
    using Entry = Opened::ForwardingTable::value_type;

    struct Frozen
    {
        inet::MacForwardingTable *table;
        std::optional<Opened::ForwardingTable> lasting;
    };

    void restore(Frozen& frozen);
    void reportOnce(inet::MacForwardingTable *table, const Entry& entry, const char *origin);

    double end = 0;
    // The reader asks for this where frames would be flooded in a loop.
    bool keepsEntries = false;
    // By node.
    std::multimap<const omnetpp::cModule *, Frozen> frozen;
    // By the id of a module. Telling a node takes a search of its NED properties, which is too slow for every event.
    std::map<int, const omnetpp::cModule *> nodes;
    std::set<std::string> reported;
};

} // namespace skewline
