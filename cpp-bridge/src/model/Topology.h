// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/networklayer/common/NetworkInterface.h>

#include <map>
#include <vector>

namespace skewline {

// The Ethernet links of the running network.
class Topology
{
  public:
    using Path = std::vector<omnetpp::cModule *>;

    Topology();

    // The nodes that have a link.
    const std::vector<omnetpp::cModule *>& getNodes() const { return nodes; }

    std::vector<inet::NetworkInterface *> portsOf(const omnetpp::cModule *node) const;

    // The port of `from` that leads to `to`. Throws if there is none.
    inet::NetworkInterface *portTowards(const omnetpp::cModule *from, const omnetpp::cModule *to) const;

    // The way that the switches' forwarding tables give to unicast frames.
    Path followTables(omnetpp::cModule *source, omnetpp::cModule *destination) const;

    // The interface at the other end of the link, or null.
    static inet::NetworkInterface *peerOf(const inet::NetworkInterface *port);

    static omnetpp::cModule *nodeNamed(const std::string& name);

  private:
    std::vector<omnetpp::cModule *> nodes;
    std::map<const omnetpp::cModule *, std::vector<inet::NetworkInterface *>> ports;
};

} // namespace skewline
