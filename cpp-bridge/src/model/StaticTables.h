// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/linklayer/ethernet/common/MacForwardingTable.h>

#include <map>
#include <optional>
#include <string>

namespace skewline {

// Keeps the forwarding tables to the entries that last for a whole run, so that whatever can ever be flooded is.
class StaticTables
{
  public:
    // Removes what ages within `timeLimit`, which is negative for no limit. Returns such a table's id, as JSON.
    std::string freeze(double timeLimit);

    // A configurator fills the tables anew when a listener joins a multicast group.
    void noteChange(const omnetpp::cModule *module);

    void forgetLearned(const omnetpp::cModule *receiver);

    // Reports each table in which learning has replaced an entry.
    void reportRelearned() const;

  private:
    // INET offers no way to list a table.
    struct Opened : inet::MacForwardingTable
    {
        using MacForwardingTable::ForwardingTable;
        static ForwardingTable& entriesOf(MacForwardingTable *table) { return table->*&Opened::forwardingTable; }
    };

    struct Frozen
    {
        inet::MacForwardingTable *table;
        std::optional<Opened::ForwardingTable> lasting;
    };

    bool removeAging(inet::MacForwardingTable *table) const;
    static bool reportRelearned(const Frozen& frozen);

    double end = 0;
    // By node.
    std::multimap<const omnetpp::cModule *, Frozen> frozen;
};

} // namespace skewline
