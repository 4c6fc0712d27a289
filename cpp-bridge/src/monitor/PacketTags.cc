// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/PacketTags.h"

#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/linklayer/common/PcpTag_m.h>
#include <inet/protocolelement/fragmentation/tag/FragmentTag_m.h>
#include <inet/protocolelement/redundancy/StreamTag_m.h>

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

} // namespace skewline
