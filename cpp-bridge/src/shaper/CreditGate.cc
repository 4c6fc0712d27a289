// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/CreditGate.h"

#include "common/ModuleTree.h"

#include <inet/common/ModuleAccess.h>
#include <inet/common/Simsignals.h>
#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/protocolelement/fragmentation/tag/FragmentTag_m.h>
#include <inet/queueing/gate/CreditGateTag_m.h>

using namespace inet;

namespace skewline {

Define_Module(CreditGate);

static const simsignal_t creditsChangedSignal = cComponent::registerSignal("creditsChanged");

void CreditGate::initialize(int stage)
{
    ClockUserModuleMixin::initialize(stage);
    if (stage != INITSTAGE_LOCAL)
        return;
    if (!(bitrate > bps(0)))
        throw cRuntimeError("Set bitrate to the rate of the port");
    credit = callRust(this, [&] { return bridge::new_credit(par("idleSlope"), timeExponent()); });
    gap = b(par("interframeGap"));
    timer = new ClockEvent("CreditTimer");
    isOpen_ = true;
    getContainingNicModule(this)->subscribe(transmissionEndedSignal, this);
    if (auto *next = dynamic_cast<PacketGateBase *>(outputGate->getPathEndGate()->getOwnerModule())) {
        next->subscribe(gateStateChangedSignal, this);
        if (clockOrNodesOf(next) == clockOf(this))
            schedule = dynamic_cast<ScheduledGate *>(next);
    }
}

void CreditGate::findClockModule()
{
    defaultToNodesClock(this);
    ClockUserModuleMixin::findClockModule();
}

clocktime_t CreditGate::getOpenTime() const
{
    if (schedule != nullptr)
        return schedule->getOpenTime();
    return isInWindow ? openUntilLastEdge + (getClockTime() - lastEdge) : openUntilLastEdge;
}

void CreditGate::update()
{
    const clocktime_t openTime = getOpenTime();
    const bool isQueueEmpty = !provider.canPullSomePacket();
    if (wasEmpty && !isQueueEmpty && sendsUntil < simTime())
        (*credit)->idle_until(openTime.raw());
    wasEmpty = isQueueEmpty;
    const auto debt = ClockTime::fromRaw(callRust(this, [&] { return (*credit)->wait(openTime.raw()); }));
    cancelClockEvent(timer);
    if (debt > CLOCKTIME_ZERO && isInWindow)
        scheduleClockEventAt(getClockTime() + debt, timer);
    if (debt > CLOCKTIME_ZERO && isOpen()) {
        // `close` would wake the server in the middle of its pull.
        isOpen_ = false;
        emit(gateStateChangedSignal, false);
    }
    else if (debt == CLOCKTIME_ZERO && isClosed())
        open();
    emitCredit();
}

void CreditGate::emitCredit()
{
    if (!mayHaveListeners(creditsChangedSignal))
        return;
    const double bits = (*credit)->bits(getOpenTime().raw());
    emit(creditsChangedSignal, wasEmpty && sendsUntil < simTime() ? std::min(bits, 0.0) : bits);
}

void CreditGate::handleMessage(cMessage *message)
{
    if (message != timer)
        throw cRuntimeError("Packets are pulled through this gate; put it behind a queue");
    update();
}

Packet *CreditGate::pullPacket(const cGate *gate)
{
    Enter_Method("pullPacket");
    emitCredit();
    sendsUntil = SimTime::getMaxTime();
    Packet *packet = PacketGateBase::pullPacket(gate);
    update();
    return packet;
}

Packet *CreditGate::pullPacketStart(const cGate * /*gate*/, bps /*datarate*/)
{
    Enter_Method("pullPacketStart");
    throw cRuntimeError("This gate takes whole packets. Make it the transmissionSelectionAlgorithm of an "
                        "Ieee8021qTimeAwareShaper, in front of the streamer");
}

void CreditGate::processPacket(Packet *packet)
{
    PacketGateBase::processPacket(packet);
    packet->addTagIfAbsent<CreditGateTag>()->setId(getId());
    callRust(this, [&] { (*credit)->spend((packet->getDataLength() + extraLength + gap).get<b>()); });
}

void CreditGate::handleCanPullPacketChanged(const cGate *gate)
{
    Enter_Method("handleCanPullPacketChanged");
    update();
    PacketGateBase::handleCanPullPacketChanged(gate);
}

void CreditGate::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, bool isOpen, cObject * /*details*/)
{
    Enter_Method_Silent();
    openUntilLastEdge = getOpenTime();
    lastEdge = getClockTime();
    isInWindow = isOpen;
    update();
}

void CreditGate::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, cObject *transmission,
                               cObject * /*details*/)
{
    const auto *packet = dynamic_cast<Packet *>(check_and_cast<cPacket *>(transmission)->getEncapsulatedPacket());
    if (packet == nullptr)
        return;
    const auto& owner = packet->findTag<CreditGateTag>();
    const auto& fragment = packet->findTag<FragmentTag>();
    if (owner != nullptr && owner->getId() == getId() && (fragment == nullptr || fragment->getLastFragment()))
        sendsUntil = simTime() + (gap / bitrate).get<s>();
}

} // namespace skewline
