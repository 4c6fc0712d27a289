// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/FrameWatcher.h"

#include "common/ModuleTree.h"
#include "monitor/Contents.h"
#include "monitor/PacketTags.h"
#include "shaper/AtsMeter.h"
#include "shaper/EligibilityStamper.h"

#include <inet/clock/base/ClockBase.h>
#include <inet/common/Simsignals.h>
#include <inet/common/lifecycle/NodeStatus.h>
#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/networklayer/contract/IArp.h>
#include <inet/protocolelement/shaper/EligibilityTimeTag_m.h>

#include <algorithm>
#include <array>

using namespace inet;

namespace skewline {

using Kind = bridge::SightingKind;

static const simsignal_t offsetMeasuredSignal = cComponent::registerSignal("offsetMeasured");

// In the order in which Rust numbers them.
static std::array<simsignal_t, 3> arpStages()
{
    return {IArp::arpResolutionInitiatedSignal, IArp::arpResolutionCompletedSignal, IArp::arpResolutionFailedSignal};
}

static bool isRunning()
{
    return getSimulation()->getSimulationStage() == CTX_EVENT;
}

FrameWatcher::FrameWatcher(Detail detail, Receiver receiver)
    : everyStep(detail == Detail::EveryStep), receiver(std::move(receiver)),
      reassembly([this](cModule *module, msgid_t sent, const Packet *whole) { seeArrival(module, sent, whole); })
{
    cModule *network = getSimulation()->getSystemModule();
    for (const cModule *module : descendantsOf(network))
        this->receiver(sight(Kind::Named, module), shortPath(module).c_str());
    for (const simsignal_t signal :
         {packetSentSignal, packetPushStartedSignal, receptionEndedSignal, packetDroppedSignal, PRE_MODEL_CHANGE,
          NodeStatus::nodeStatusChangedSignal, interfaceStateChangedSignal, ClockBase::timeChangedSignal})
        network->subscribe(signal, this);
    if (everyStep)
        for (const simsignal_t signal : {packetPushedInSignal, packetReceivedSignal, offsetMeasuredSignal})
            network->subscribe(signal, this);
    if (detail >= Detail::Transmissions)
        network->subscribe(transmissionStartedSignal, this);
    if (detail >= Detail::Contents)
        watchContents();
}

void FrameWatcher::watchContents()
{
    readsContents = true;
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (dynamic_cast<queueing::PacketMeterBase *>(module) != nullptr)
            module->subscribe(packetPushedOutSignal, this);
        else if (hasClass(module, "inet::RandomDriftOscillator"))
            module->subscribe("driftRateChanged", this);
        else if (hasClass(module, "inet::Arp"))
            for (const simsignal_t signal : arpStages())
                module->subscribe(signal, this);
}

void FrameWatcher::receiveSignal(cComponent *source, simsignal_t signal, cObject *object, cObject * /*details*/)
{
    auto *carrier = dynamic_cast<cPacket *>(object);
    if (carrier == nullptr && dynamic_cast<IArp::Notification *>(object) != nullptr)
        return seeResolution(source, signal, object);
    if (carrier == nullptr)
        return seeChange(source, signal, object);
    // On the wire, a packet travels inside a signal.
    auto *packet = dynamic_cast<Packet *>(carrier);
    if (packet == nullptr)
        packet = dynamic_cast<Packet *>(carrier->getEncapsulatedPacket());
    // What a link loses counts for its transmitter.
    if (const auto *link = source->isModule() ? nullptr : dynamic_cast<cChannel *>(source))
        source = link->getSourceGate()->getPathStartGate()->getOwnerModule();
    if (packet != nullptr)
        seePacket(static_cast<cModule *>(source), signal, packet);
}

void FrameWatcher::readClocks()
{
    if (clockReader)
        for (const bridge::Sighting& reading : clockReader->read())
            receiver(reading, "");
}

void FrameWatcher::seePacket(cModule *module, simsignal_t signal, Packet *packet)
{
    if (clockReader && clockReader->isDue())
        readClocks();
    if (signal == receptionEndedSignal) {
        if (!reassembly.takes(module, packet))
            seeArrival(module, packet->getTreeId(), packet);
    }
    else if (signal == packetPushStartedSignal && dynamic_cast<queueing::PacketQueue *>(module) != nullptr)
        seeQueueing(module, packet);
    else if (signal == packetSentSignal && applicationOf(module) != nullptr) {
        markOrigin(packet);
        receiver(sight(Kind::Released, applicationOf(module), packet), "");
    }
    // A sink drops what it has consumed, and a network that is taken down drops what it still holds.
    else if (signal == packetDroppedSignal && applicationOf(module) == nullptr && isRunning()) {
        bridge::Sighting sighting = sight(Kind::Dropped, module, packet);
        sighting.details = {static_cast<int>(isForGroup(packet)), packet->getId(), 0};
        receiver(sighting, "");
    }
    else if (signal == transmissionStartedSignal && !resumesCutFrame(packet))
        receiver(sight(Kind::Sent, module, packet), "");
    else if (signal == packetPushedInSignal || (signal == packetReceivedSignal && applicationOf(module) != nullptr)) {
        bridge::Sighting sighting = sight(Kind::Passed, module, packet);
        sighting.details = {static_cast<int>(signal == packetReceivedSignal), packet->getId(), 0};
        if (opp_strcmp(module->getClassName(), "inet::StreamMerger") == 0)
            sighting.details[2] = appearanceOf(packet);
        receiver(sighting, streamOf(packet));
    }
    else if (signal == packetPushedOutSignal && dynamic_cast<queueing::PacketMeterBase *>(module) != nullptr)
        seeMetering(module, packet);
}

// As Rust's `Appearance` reads it.
int64_t FrameWatcher::appearanceOf(const Packet *copy)
{
    constexpr int vlanBits = 16;
    const int64_t number = appearances.try_emplace(describeCopy(copy), appearances.size() + 1).first->second;
    return number << vlanBits | (receivedVlanOf(copy) + 1);
}

void FrameWatcher::seeQueueing(cModule *queue, Packet *packet)
{
    bridge::Sighting sighting = sight(isGptp(packet) ? Kind::GptpQueued : Kind::Queued, queue, packet);
    sighting.details[0] = priorityOf(packet);
    if (readsContents && sighting.kind == Kind::Queued) {
        const Contents contents(packet);
        sighting.details[1] = contents.macAddress;
        sighting.details[2] = contents.ipAddress << Contents::protocolBits | contents.protocol;
    }
    receiver(sighting, "");
}

void FrameWatcher::seeArrival(cModule *module, msgid_t sent, const Packet *packet)
{
    bridge::Sighting sighting = sight(Kind::Arrived, module, packet);
    if (sent != sighting.packet) {
        sighting.details[0] = sighting.packet;
        sighting.packet = sighting.origin = sent;
    }
    sighting.details[1] = everyStep ? packet->getId() : 0;
    receiver(sighting, "");
}

void FrameWatcher::seeResolution(cComponent *arp, simsignal_t signal, cObject *notification)
{
    const auto stages = arpStages();
    bridge::Sighting sighting = sight(Kind::Resolving, arp);
    sighting.details[0] = std::find(stages.begin(), stages.end(), signal) - stages.begin();
    sighting.details[1] = check_and_cast<IArp::Notification *>(notification)->l3Address.toIpv4().getInt();
    receiver(sighting, "");
}

// Telling a network node takes a search of its NED properties, which is too slow for every frame.
const cModule *FrameWatcher::applicationOf(cModule *module)
{
    const auto [known, isNew] = applications.try_emplace(module->getId());
    if (isNew)
        known->second = applicationAround(module);
    return known->second;
}

void FrameWatcher::seeMetering(cModule *meter, const Packet *packet)
{
    const auto *ours = dynamic_cast<AtsMeter *>(meter);
    const auto *clock = dynamic_cast<IClock *>(ours != nullptr ? ours->getClockModule() : clockOf(meter));
    const clocktime_t now = clock != nullptr ? clock->getClockTime() : ClockTime::from(simTime());
    const auto& tag = packet->findTag<EligibilityTimeTag>();
    const clocktime_t eligibleAt = tag != nullptr ? tag->getEligibilityTime() : now;
    simtime_t inTrueTime = simTime();
    if (eligibleAt > now)
        inTrueTime = clock != nullptr ? clock->computeSimTimeFromClockTime(eligibleAt) : eligibleAt.asSimTime();
    bridge::Sighting sighting = sight(Kind::Metered, meter, packet);
    sighting.details = {now.raw(), eligibleAt.raw(), inTrueTime.raw()};
    receiver(sighting, "");
}

void FrameWatcher::seeChange(cComponent *source, simsignal_t signal, cObject *change)
{
    if (!isRunning())
        return;
    const auto report = [&](const cComponent *component, const std::string& what) {
        if (const auto *channel = dynamic_cast<const cChannel *>(component))
            receiver(sight(Kind::Changed, channel->getSourceGate()->getOwnerModule()),
                     ("has a link that " + what).c_str());
        else
            receiver(sight(Kind::Changed, component), what.c_str());
    };
    if (const auto *deletion = dynamic_cast<cPreModuleDeleteNotification *>(change))
        report(deletion->module, "was deleted");
    else if (const auto *cut = dynamic_cast<cPreGateDisconnectNotification *>(change))
        report(cut->gate->getOwnerModule(), "was disconnected");
    else if (const auto *setting = dynamic_cast<cPreParameterChangeNotification *>(change))
        report(check_and_cast<cComponent *>(setting->par->getOwner()),
               std::string("had ") + setting->par->getName() + " set");
    else if (signal == NodeStatus::nodeStatusChangedSignal)
        report(source->getParentModule(), "went down or came up");
    else if (signal == interfaceStateChangedSignal)
        report(check_and_cast<NetworkInterfaceChangeDetails *>(change)->getNetworkInterface(), "went down or came up");
}

void FrameWatcher::receiveSignal(cComponent *source, simsignal_t signal, const SimTime& time, cObject * /*details*/)
{
    if (signal == offsetMeasuredSignal)
        return receiver(sight(Kind::Synchronized, source), "");
    const auto [report, isFirst] = clockReports.try_emplace(source->getId());
    auto& [reportedAt, reported] = report->second;
    if (!isFirst && reportedAt == simTime() && reported != time) {
        bridge::Sighting sighting = sight(Kind::Stepped, source);
        sighting.details[0] = (time - reported).raw();
        receiver(sighting, "");
    }
    report->second = {simTime(), time};
    // A clock reports just before and just after it is set, and when its oscillator changes.
    if (isRunning())
        readClocks();
}

void FrameWatcher::receiveSignal(cComponent *source, simsignal_t /*signal*/, double driftPpm, cObject * /*details*/)
{
    constexpr double partsPerTrillion = 1e6;
    bridge::Sighting sighting = sight(Kind::Stepped, source);
    sighting.details[1] = std::llround(driftPpm * partsPerTrillion);
    receiver(sighting, "");
}

} // namespace skewline
