// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/AtsQueue.h"

#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/protocolelement/shaper/EligibilityTimeTag_m.h>
#include <inet/queueing/function/PacketComparatorFunction.h>

#include <tuple>

using namespace inet;

namespace skewline {

Define_Module(AtsQueue);

static auto rankOf(const Packet *packet)
{
    const auto& address = packet->findTag<MacAddressReq>();
    return std::make_tuple(packet->getTag<EligibilityTimeTag>()->getEligibilityTime().raw(),
                           packet->getArrivalTime().raw(), address != nullptr ? address->getDestAddress().getInt() : 0);
}

static int compareRanks(Packet *a, Packet *b)
{
    const auto first = rankOf(a);
    const auto second = rankOf(b);
    return static_cast<int>(second < first) - static_cast<int>(first < second);
}

class AtsQueueOrder : public queueing::CPacketComparatorFunction
{
  public:
    AtsQueueOrder() : CPacketComparatorFunction(compareRanks) {}
};

Register_Class(AtsQueueOrder);

void AtsQueue::initialize(int stage)
{
    PacketQueue::initialize(stage);
    if (stage == INITSTAGE_LOCAL)
        stamper = std::make_unique<EligibilityStamper>(this);
}

void AtsQueue::pushPacket(Packet *packet, const cGate *gate)
{
    packet->setArrival(getId(), inputGate->getId(), simTime());
    PacketQueue::pushPacket(packet, gate);
}

} // namespace skewline
