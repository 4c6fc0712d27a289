// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/EligibilityStamper.h"

#include "common/ModuleTree.h"

#include <inet/clock/base/ClockBase.h>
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

bool isGptp(const Packet *packet)
{
    constexpr uint64_t gptpAddress = 0x0180C200000E;
    const auto& address = packet->findTag<MacAddressReq>();
    return address != nullptr && address->getDestAddress().getInt() == gptpAddress;
}

static clocktime_t stampOf(const Packet *packet)
{
    return packet->getTag<EligibilityTimeTag>()->getEligibilityTime();
}

EligibilityStamper::EligibilityStamper(queueing::PacketQueue *queue) : queue(queue)
{
    const cModule *gate = eligibilityGateOf(queue);
    cModule *clockModule = gate != nullptr ? clockOf(gate) : nullptr;
    clock = dynamic_cast<IClock *>(clockModule);
    if (clock != nullptr)
        clockModule->subscribe(ClockBase::timeChangedSignal, this);
    queue->subscribe(packetPushStartedSignal, this);
}

void EligibilityStamper::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, cObject *object,
                                       cObject * /*details*/)
{
    auto *packet = check_and_cast<Packet *>(object);
    if (queue->isEmpty())
        lastStamp.reset();
    if (packet->hasTag<EligibilityTimeTag>())
        return;
    clocktime_t stamp = clock != nullptr ? clock->getClockTime() : ClockTime::from(simTime());
    if (isGptp(packet)) {
        // They go first, in their own order, and ahead of a frame that comes at this very time.
        const Packet *first = queue->isEmpty() ? nullptr : queue->getPacket(0);
        stamp = first != nullptr ? std::min(stamp, stampOf(first)) : stamp;
        stamp = first != nullptr && isGptp(first) ? stamp : ClockTime::fromRaw(stamp.raw() - 1);
    }
    else
        // After a backward step, a frame must not overtake those that were stamped before it.
        lastStamp = stamp = std::max(stamp, lastStamp.value_or(stamp));
    packet->addTag<EligibilityTimeTag>()->setEligibilityTime(stamp);
}

// gPTP must not wait for the very clock that it sets.
void EligibilityStamper::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, const SimTime& /*time*/,
                                       cObject * /*details*/)
{
    for (int index = 0; index < queue->getNumPackets() && isGptp(queue->getPacket(index)); index++) {
        Packet *packet = queue->getPacket(index);
        const clocktime_t stamp = std::min(stampOf(packet), ClockTime::fromRaw(clock->getClockTime().raw() - 1));
        packet->getTagForUpdate<EligibilityTimeTag>()->setEligibilityTime(stamp);
    }
}

} // namespace skewline
