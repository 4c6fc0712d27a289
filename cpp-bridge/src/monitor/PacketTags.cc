// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/PacketTags.h"

#include <inet/common/ProtocolTag_m.h>
#include <inet/linklayer/common/DropEligibleTag_m.h>
#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/linklayer/common/PcpTag_m.h>
#include <inet/linklayer/common/UserPriorityTag_m.h>
#include <inet/linklayer/common/VlanTag_m.h>
#include <inet/protocolelement/fragmentation/tag/FragmentTag_m.h>
#include <inet/protocolelement/redundancy/StreamTag_m.h>

#include <set>
#include <sstream>

using namespace inet;

namespace skewline {

// A packet keeps its tree id through every copy and encapsulation. IP fragments do not, but they inherit this tag.
struct OriginTag : public TagBase
{
    msgid_t treeId = 0;

    OriginTag *dup() const override { return new OriginTag(*this); }
};

void markOrigin(Packet *packet)
{
    packet->addTagIfAbsent<OriginTag>()->treeId = packet->getTreeId();
}

bool resumesCutFrame(const Packet *packet)
{
    const auto& fragment = packet->findTag<FragmentTag>();
    return fragment != nullptr && !fragment->getFirstFragment();
}

bridge::Sighting sight(bridge::SightingKind kind, const cComponent *module, const Packet *packet)
{
    bridge::Sighting sighting{kind, module->getId(), simTime().raw(), -1, -1, 0, {}};
    if (packet != nullptr) {
        const auto& origin = packet->findTag<OriginTag>();
        sighting.packet = packet->getTreeId();
        sighting.origin = origin != nullptr && !resumesCutFrame(packet) ? origin->treeId : sighting.packet;
        sighting.bits = packet->getDataLength().get<b>();
    }
    return sighting;
}

// The module that inserts a VLAN tag turns the request into an indication.
int priorityOf(const Packet *packet)
{
    if (const auto& requested = packet->findTag<PcpReq>())
        return requested->getPcp();
    const auto& inserted = packet->findTag<PcpInd>();
    return inserted != nullptr ? inserted->getPcp() : -1;
}

bool isForGroup(const Packet *packet)
{
    if (const auto& requested = packet->findTag<MacAddressReq>())
        return requested->getDestAddress().isMulticast();
    const auto& received = packet->findTag<MacAddressInd>();
    return received != nullptr && received->getDestAddress().isMulticast();
}

const char *streamOf(const Packet *packet)
{
    if (const auto& requested = packet->findTag<StreamReq>())
        return requested->getStreamName();
    const auto& received = packet->findTag<StreamInd>();
    return received != nullptr ? received->getStreamName() : "";
}

int receivedVlanOf(const Packet *packet)
{
    const auto& received = packet->findTag<VlanInd>();
    return received != nullptr ? received->getVlanId() : -1;
}

// These are the values that INET's PacketDirectionReverser keeps. Of any other tag, it counts that it is there.
std::string describeCopy(const Packet *packet)
{
    std::ostringstream text;
    text << packet->getDataLength();
    std::set<std::string> kinds;
    for (int index = 0; index < packet->getNumTags(); index++)
        kinds.insert(packet->getTag(index)->getClassName());
    for (const std::string& kind : kinds)
        text << ' ' << kind;
    if (const auto& addresses = packet->findTag<MacAddressInd>())
        text << ' ' << addresses->getSrcAddress() << ' ' << addresses->getDestAddress();
    if (const auto& priority = packet->findTag<PcpInd>())
        text << ' ' << priority->getPcp();
    if (const auto& priority = packet->findTag<UserPriorityInd>())
        text << ' ' << priority->getUserPriority();
    if (const auto& colour = packet->findTag<DropEligibleInd>())
        text << ' ' << colour->getDropEligible();
    if (const auto& content = packet->findTag<PacketProtocolTag>(); content && content->getProtocol() != nullptr)
        text << ' ' << content->getProtocol()->getName();
    if (const auto& headers = packet->findTag<EncapsulationProtocolInd>())
        for (size_t index = 0; index < headers->getProtocolArraySize(); index++)
            text << ' ' << headers->getProtocol(index)->getName();
    return text.str();
}

} // namespace skewline
