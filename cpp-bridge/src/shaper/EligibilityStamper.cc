// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/EligibilityStamper.h"

#include "common/ModuleTree.h"

#include <inet/common/Simsignals.h>
#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/protocolelement/shaper/EligibilityTimeGate.h>
#include <inet/protocolelement/shaper/EligibilityTimeTag_m.h>

using namespace inet;

namespace skewline {

cModule *eligibilityGateOf(cModule *queue)
{
    return dynamic_cast<EligibilityTimeGate *>(queue->gate("out")->getPathEndGate()->getOwnerModule());
}

// Far enough from the end of the range that INET can still subtract any later time from it.
static clocktime_t longAgo()
{
    return ClockTime::fromRaw(INT64_MIN / 4);
}

bool isGptp(const Packet *packet)
{
    constexpr uint64_t gptpAddress = 0x0180C200000E;
    const auto& address = packet->findTag<MacAddressReq>();
    return address != nullptr && address->getDestAddress().getInt() == gptpAddress;
}

EligibilityStamper::EligibilityStamper(queueing::PacketQueue *queue) : queue(queue)
{
    if (const cModule *gate = eligibilityGateOf(queue))
        clock = dynamic_cast<IClock *>(clockOf(gate));
    queue->subscribe(packetPushStartedSignal, this);
}

void EligibilityStamper::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, cObject *object,
                                       cObject * /*details*/)
{
    auto *packet = check_and_cast<Packet *>(object);
    if (queue->isEmpty())
        lastStamp = longAgo();
    if (packet->hasTag<EligibilityTimeTag>())
        return;
    if (isGptp(packet)) {
        // gPTP must not wait for the very clock that it sets.
        packet->addTag<EligibilityTimeTag>()->setEligibilityTime(longAgo());
        return;
    }
    const clocktime_t now = clock != nullptr ? clock->getClockTime() : ClockTime::from(simTime());
    // After a backward step, a frame must not overtake those that were stamped before it.
    lastStamp = std::max(now, lastStamp);
    packet->addTag<EligibilityTimeTag>()->setEligibilityTime(lastStamp);
}

} // namespace skewline
