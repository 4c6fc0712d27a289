// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/Topology.h"

#include "common/ModuleTree.h"

#include <inet/common/ModuleAccess.h>
#include <inet/linklayer/ethernet/contract/IMacForwardingTable.h>

using namespace inet;

namespace skewline {

Topology::Topology()
{
    for (cModule *node : networkNodes()) {
        for (cModule::SubmoduleIterator child(node); !child.end(); ++child)
            if (auto *port = dynamic_cast<NetworkInterface *>(*child); port != nullptr && peerOf(port) != nullptr)
                ports[node].push_back(port);
        if (ports.count(node) != 0)
            nodes.push_back(node);
    }
}

std::vector<NetworkInterface *> Topology::portsOf(const cModule *node) const
{
    const auto found = ports.find(node);
    return found != ports.end() ? found->second : std::vector<NetworkInterface *>();
}

NetworkInterface *Topology::portTowards(const cModule *from, const cModule *to) const
{
    for (NetworkInterface *port : portsOf(from))
        if (getContainingNode(peerOf(port)) == to)
            return port;
    throw cRuntimeError("There is no link from %s to %s", shortPath(from).c_str(), shortPath(to).c_str());
}

Topology::Path Topology::followTables(cModule *source, cModule *destination) const
{
    const auto destinationPorts = portsOf(destination);
    Path path = {source};
    while (path.back() != destination) {
        const auto *table = dynamic_cast<IMacForwardingTable *>(path.back()->getSubmodule("macTable"));
        const auto candidates = portsOf(path.back());
        const NetworkInterface *next = path.size() == 1 && candidates.size() == 1 ? candidates[0] : nullptr;
        if (table != nullptr && destinationPorts.size() == 1)
            for (const NetworkInterface *port : candidates)
                if (port->getInterfaceId() ==
                    table->getUnicastAddressForwardingInterface(destinationPorts[0]->getMacAddress()))
                    next = port;
        if (next == nullptr || path.size() > nodes.size())
            throw cRuntimeError(
                "The forwarding tables do not lead from %s to %s. Fill them, or give the flow pathFragments",
                shortPath(path.back()).c_str(), shortPath(destination).c_str());
        path.push_back(getContainingNode(peerOf(next)));
    }
    return path;
}

NetworkInterface *Topology::peerOf(const NetworkInterface *port)
{
    if (!port->hasGate("phys$o"))
        return nullptr;
    NetworkInterface *peer = findContainingNicModule(port->gate("phys$o")->getPathEndGate()->getOwnerModule());
    return peer != port ? peer : nullptr;
}

cModule *Topology::nodeNamed(const std::string& name)
{
    cModule *node = getSimulation()->getSystemModule()->findModuleByPath(("." + name).c_str());
    if (node == nullptr || !isNetworkNode(node))
        throw cRuntimeError("The network has no node '%s'", name.c_str());
    return node;
}

} // namespace skewline
