// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/Addressees.h"

#include "common/ModuleTree.h"
#include "model/Report.h"
#include "monitor/Contents.h"

#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/networklayer/ipv4/Ipv4InterfaceData.h>

using namespace inet;

namespace skewline {

void Addressees::see(const bridge::Sighting& queued)
{
    macAddresses.insert(queued.details[1]);
    ipAddresses.insert(queued.details[2] >> Contents::protocolBits);
}

static bool hasIpAddress(const NetworkInterface *interface, int64_t number)
{
    const Ipv4Address address(static_cast<uint32_t>(number));
    const auto *own = interface->findProtocolData<Ipv4InterfaceData>();
    return own != nullptr && (own->getIPAddress() == address || own->isMemberOfMulticastGroup(address));
}

static bool hasMacAddress(const NetworkInterface *interface, int64_t number)
{
    const MacAddress address(static_cast<uint64_t>(number));
    return !address.isBroadcast() && interface->matchesMacAddress(address);
}

void Addressees::report() const
{
    std::vector<const NetworkInterface *> interfaces;
    for (const cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (const auto *interface = dynamic_cast<const NetworkInterface *>(module))
            interfaces.push_back(interface);
    const auto reportOwners = [&](const char *kind, const std::set<int64_t>& addresses, auto isOwner) {
        for (const int64_t address : addresses) {
            std::vector<std::string> owners;
            for (const NetworkInterface *interface : interfaces)
                if (address != 0 && isOwner(interface, address))
                    owners.push_back(std::to_string(interface->getId()));
            skewline::report('A', json::object({{"address", json::object({{kind, std::to_string(address)}})},
                                                {"interfaces", json::array(owners)}}));
        }
    };
    reportOwners("mac", macAddresses, hasMacAddress);
    reportOwners("ip", ipAddresses, hasIpAddress);
}

} // namespace skewline
