// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/ScheduledGate.h"

#include "common/ModuleTree.h"

#include <inet/clock/base/ClockBase.h>

using namespace inet;

namespace skewline {

Define_Module(ScheduledGate);

// Whatever else happens at the instant of an edge finds the gate in its new state.
static constexpr short beforeOtherEvents = -1;

void ScheduledGate::findClockModule()
{
    defaultToNodesClock(this);
    PeriodicGate::findClockModule();
    hasExactGuardBand = par("guardBand").stdstringValue() == "exact";
    if (cModule *clockModule = clockOf(this))
        clockModule->subscribe(ClockBase::timeChangedSignal, this);
    stepTimer = new cMessage("StepTimer");
    stepTimer->setSchedulingPriority(beforeOtherEvents);
}

void ScheduledGate::handleParameterChange(const char *name)
{
    if (changeTimer != nullptr)
        PeriodicGate::handleParameterChange(name);
}

void ScheduledGate::initializeGating()
{
    std::vector<int64_t> raw;
    raw.reserve(durations.size());
    for (const clocktime_t& duration : durations)
        raw.push_back(duration.raw());
    core = callRust(this, [&] {
        return bridge::new_gate(initiallyOpen, {raw.data(), raw.size()}, initialOffset.raw(), timeExponent());
    });
    cancelClockEvent(changeTimer);
    changeTimer->setSchedulingPriority(beforeOtherEvents);
    if (initialized())
        handleMessage(changeTimer);
    else
        isOpen_ = scheduleNextEdge();
}

bool ScheduledGate::scheduleNextEdge()
{
    const auto state = callRust(this, [&] { return (*core)->state_at(getClockTime().raw()); });
    cancelClockEvent(changeTimer);
    if (state.ends)
        scheduleClockEventAt(ClockTime::fromRaw(state.until), changeTimer);
    return state.is_open;
}

void ScheduledGate::handleMessage(cMessage *message)
{
    if (message != changeTimer && message != stepTimer)
        throw cRuntimeError("Packets are pulled through this gate; put it behind a queue");
    if (scheduleNextEdge() != isOpen())
        processChangeTimer();
    // The clock may have gone from one window to the next.
    else if (isOpen())
        handleCanPullPacketChanged(inputGate);
}

bool ScheduledGate::canPacketFlowThrough(Packet *packet) const
{
    if (!hasExactGuardBand || !enableImplicitGuardBand || std::isnan(bitrate.get()) || packet == nullptr ||
        !isScheduledClockEvent(changeTimer))
        return PeriodicGate::canPacketFlowThrough(packet);
    const simtime_t lastBit = simTime() + ((packet->getDataLength() + extraLength) / bitrate).get<s>() + extraDuration;
    return lastBit <= computeSimTimeFromClockTime(getArrivalClockTime(changeTimer));
}

clocktime_t ScheduledGate::getOpenTime() const
{
    const clocktime_t now = getClockTime();
    return core ? ClockTime::fromRaw(callRust(this, [&] { return (*core)->open_time(now.raw()); })) : now;
}

// The clock tells of a step while it is making it, when no event can be scheduled on it.
void ScheduledGate::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, const SimTime& /*time*/,
                                  cObject * /*details*/)
{
    Enter_Method_Silent();
    if (!durations.empty() && getSimulation()->getSimulationStage() == CTX_EVENT)
        rescheduleAt(simTime(), stepTimer);
}

} // namespace skewline
