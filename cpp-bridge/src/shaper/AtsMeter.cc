// SPDX-License-Identifier: LGPL-3.0-or-later

#include "shaper/AtsMeter.h"

#include "common/ModuleTree.h"
#include "model/Report.h"
#include "shaper/AtsQueue.h"
#include "shaper/SetupCheck.h"

#include <inet/clock/base/ClockBase.h>
#include <inet/common/ModuleAccess.h>
#include <inet/linklayer/common/InterfaceTag_m.h>
#include <inet/linklayer/common/PcpTag_m.h>
#include <inet/protocolelement/shaper/EligibilityTimeTag_m.h>

#include <map>
#include <set>

using namespace inet;

namespace skewline {

Define_Module(AtsMeter);

static const simsignal_t regulatorDelaySignal = cComponent::registerSignal("regulatorDelay");
static const simsignal_t tokensChangedSignal = cComponent::registerSignal("tokensChanged");
static const simsignal_t frameDiscardedSignal = cComponent::registerSignal("frameDiscarded");
static const simsignal_t timeErrorSignal = cComponent::registerSignal("timeError");

// What the meters of one simulation have in common. It ends with the last of them.
struct AtsMeter::Shared
{
    rust::Box<bridge::Regulators> regulators = bridge::new_regulators(timeExponent());
    std::map<const cModule *, std::vector<std::unique_ptr<EligibilityStamper>>> stampersByNode;
    std::set<std::pair<const cModule *, const cModule *>> checkedNodesAndClocks;
    std::map<std::string, int> groupNumbers;
};

void AtsMeter::initialize(int stage)
{
    PacketMeterBase::initialize(stage);
    if (stage != INITSTAGE_LOCAL)
        return;
    cModule *containingNode = findContainingNode(this);
    node = containingNode != nullptr ? containingNode : getParentModule();
    interleaved = par("kind").stdstringValue() == "interleaved";
    overheadBits = par("packetOverheadLength");
    mayBeUnset = isTrialRun();
    findClock();
    joinNetwork();
    if (!std::isnan(par("committedInformationRate").doubleValue()))
        addScheduler(par("committedInformationRate"), par("committedBurstSize"));
    WATCH(rate);
    WATCH(burst);
    WATCH(lastEligibilityTime);
    WATCH(numDiscarded);
}

void AtsMeter::findClock()
{
    clockModule = clockOf(this) != nullptr ? clockOf(this) : node->getSubmodule("clock");
    if (wantsFreeRunningClock(this))
        clockModule = freeRunningClockOf(clockModule);
    clock = check_and_cast_nullable<IClock *>(clockModule);
    if (clockModule != nullptr)
        clockModule->subscribe(ClockBase::timeChangedSignal, this);
}

void AtsMeter::joinNetwork()
{
    static thread_local std::weak_ptr<Shared> current;
    shared = current.lock();
    if (shared == nullptr)
        current = shared = callRust(this, [] { return std::make_shared<Shared>(); });
    if (par("checkSetup") && shared->checkedNodesAndClocks.emplace(node, clockModule).second) {
        checkGatesUse(node, clockModule);
        if (shared->checkedNodesAndClocks.size() == 1)
            checkSourcesHaveClocks();
    }
    if (auto [entry, isFirst] = shared->stampersByNode.try_emplace(node); isFirst)
        for (cModule *module : descendantsOf(node))
            if (auto *queue = dynamic_cast<queueing::PacketQueue *>(module))
                if (dynamic_cast<AtsQueue *>(queue) == nullptr && eligibilityGateOf(queue) != nullptr)
                    entry->second.push_back(std::make_unique<EligibilityStamper>(queue));
    if (const std::string name = par("group"); !name.empty())
        namedGroup = shared->groupNumbers.emplace(name, shared->groupNumbers.size()).first->second;
    if (const char *path = par("traceFile"); !opp_isempty(path) && !isTrialRun())
        callRust(this, [&] { shared->regulators->trace_to(prepareOutputFile(path)); });
}

void AtsMeter::configure(const bridge::MeterSetting& setting)
{
    Enter_Method("configure");
    overheadBits = -1;
    addScheduler(setting.rate, setting.burst);
}

void AtsMeter::addScheduler(double newRate, int64_t newBurst)
{
    rate = newRate;
    burst = newBurst;
    scheduler = callRust(this, [&] {
        return shared->regulators->add({shortPath(this), rate, burst, par("maxResidenceTime")});
    });
}

int64_t AtsMeter::chargedBits(int64_t packetBits) const
{
    return overheadBits < 0 ? bridge::wire_bits(packetBits) : packetBits + overheadBits;
}

bridge::GroupKey AtsMeter::groupOf(const Packet *packet) const
{
    if (namedGroup >= 0)
        return {node->getId(), namedGroup, namedGroup};
    if (!interleaved)
        return {getId(), -1, -1};
    const auto& port = packet->findTag<InterfaceInd>();
    const auto& received = packet->findTag<PcpInd>();
    const auto& requested = packet->findTag<PcpReq>();
    const int requestedPriority = requested != nullptr ? requested->getPcp() : 0;
    return {getParentModule()->getId(), port != nullptr ? port->getInterfaceId() : -1,
            received != nullptr ? received->getPcp() : requestedPriority};
}

void AtsMeter::meterPacket(Packet *packet)
{
    const clocktime_t now = clock != nullptr ? clock->getClockTime() : ClockTime::from(simTime());
    if (!scheduler && !mayBeUnset)
        throw cRuntimeError("Set committedInformationRate and committedBurstSize, or let an AtsConfigurator set them");
    if (!scheduler)
        return packet->addTagIfAbsent<EligibilityTimeTag>()->setEligibilityTime(now);
    emitTokens(now);
    const auto admission = callRust(this, [&] {
        return shared->regulators->admit(*scheduler, groupOf(packet), now.raw(),
                                         chargedBits(packet->getDataLength().get<b>()));
    });
    if (mayHaveListeners(timeErrorSignal))
        emit(timeErrorSignal, now.asSimTime() - simTime());
    if (admission.discarded) {
        // INET's EligibilityTimeFilter drops what has no tag.
        packet->removeTagIfPresent<EligibilityTimeTag>();
        numDiscarded++;
        emit(frameDiscardedSignal, packet);
        return;
    }
    lastEligibilityTime = ClockTime::fromRaw(admission.eligible_at);
    packet->addTagIfAbsent<EligibilityTimeTag>()->setEligibilityTime(lastEligibilityTime);
    emit(regulatorDelaySignal, (lastEligibilityTime - now).asSimTime());
    emitTokens(now);
}

void AtsMeter::emitTokens(clocktime_t now)
{
    if (scheduler && mayHaveListeners(tokensChangedSignal))
        emit(tokensChangedSignal, callRust(this, [&] { return shared->regulators->tokens(*scheduler, now.raw()); }));
}

void AtsMeter::receiveSignal(cComponent *source, simsignal_t /*signal*/, const SimTime& time, cObject * /*details*/)
{
    if (source != clockModule)
        return;
    if (scheduler && reportedAt == simTime())
        callRust(this, [&] { shared->regulators->clock_was_set(*scheduler, reported.raw(), time.raw()); });
    reportedAt = simTime();
    reported = time;
}

void AtsMeter::finish()
{
    callRust(this, [&] { shared->regulators->finish_trace(); });
}

} // namespace skewline
