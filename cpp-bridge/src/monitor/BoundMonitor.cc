// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/BoundMonitor.h"

#include "common/ModuleTree.h"
#include "model/AtsConfigurator.h"

#include <inet/common/ModuleAccess.h>
#include <inet/common/Simsignals.h>
#include <inet/common/TagBase_m.h>

using namespace inet;

namespace skewline {

Define_Module(BoundMonitor);

static const simsignal_t delaySignal = cComponent::registerSignal("delay");
static const simsignal_t marginSignal = cComponent::registerSignal("margin");

// Travels with a packet's data, through every encapsulation and copy.
struct ReleaseTag : public TagBase
{
    size_t flow = 0;
    simtime_t releasedAt;

    ReleaseTag *dup() const override { return new ReleaseTag(*this); }
};

static std::optional<ReleaseTag> releaseOf(const Packet *packet)
{
    std::optional<ReleaseTag> found;
    packet->mapAllRegionTags<ReleaseTag>(b(0), packet->getTotalLength(),
                                         [&](b, b, const Ptr<const ReleaseTag>& tag) { found.emplace(*tag); });
    return found;
}

void BoundMonitor::initialize(int stage)
{
    SimpleModule::initialize(stage);
    if (stage != INITSTAGE_LAST)
        return;
    auto *configurator = getModuleFromPar<AtsConfigurator>(par("configuratorModule"), this);
    const bridge::Plan& plan = configurator->getPlan();
    core = callRust(this,
                    [&] { return bridge::new_monitor(plan, prepareOutputFile(par("frameLogFile")), timeExponent()); });
    for (const FlowEntry& flow : configurator->getFlows()) {
        if (!flowOfApplication.emplace(flow.application, flowNames.size()).second)
            throw cRuntimeError("Two flows come from %s, and cannot be told apart",
                                shortPath(flow.application).c_str());
        flowNames.emplace_back(std::string(flow.spec.name).c_str());
        flow.application->subscribe(packetSentSignal, this);
        for (const Topology::Path& path : flow.paths)
            if (!path.back()->isSubscribed(receptionEndedSignal, this))
                path.back()->subscribe(receptionEndedSignal, this);
    }
    getSystemModule()->subscribe(packetDroppedSignal, this);
    getSystemModule()->subscribe("promiseBroken", this);
    WATCH(numViolations);
}

void BoundMonitor::receiveSignal(cComponent *source, simsignal_t signal, cObject *object, cObject * /*details*/)
{
    Enter_Method_Silent();
    const auto *module = check_and_cast<cModule *>(source);
    if (signal == packetSentSignal)
        noteRelease(module, check_and_cast<Packet *>(object));
    else if (signal == receptionEndedSignal)
        noteReception(module, check_and_cast<Packet *>(check_and_cast<cPacket *>(object)->getEncapsulatedPacket()));
    else if (const auto *packet = dynamic_cast<Packet *>(object))
        noteDrop(module, packet);
}

void BoundMonitor::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, const char *brokenPromise,
                                 cObject * /*details*/)
{
    Enter_Method_Silent();
    callRust(this, [&] { (*core)->void_bounds(brokenPromise); });
}

void BoundMonitor::noteRelease(const cModule *sender, Packet *packet)
{
    while (flowOfApplication.count(sender) == 0)
        sender = sender->getParentModule();
    const auto tag = packet->addRegionTag<ReleaseTag>();
    tag->flow = flowOfApplication[sender];
    tag->releasedAt = simTime();
    callRust(this, [&] { (*core)->released(tag->flow, simTime().raw()); });
}

void BoundMonitor::noteReception(const cModule *receiver, const Packet *frame)
{
    const auto release = releaseOf(frame);
    if (!release)
        return;
    auto reception = callRust(this, [&] {
        return (*core)->received(release->flow, shortPath(getContainingNode(receiver)),
                                 {release->releasedAt.raw(), simTime().raw()}, frame->getBitLength());
    });
    if (!reception.counted)
        return;
    emit(delaySignal, reception.delay, &flowNames[release->flow]);
    if (!std::isnan(reception.margin))
        emit(marginSignal, reception.margin, &flowNames[release->flow]);
    if (reception.violation.empty())
        return;
    numViolations++;
    if (par("stopOnViolation"))
        throw cRuntimeError("Bound violated: %s", reception.violation.c_str());
    EV_WARN << reception.violation.c_str() << "\n";
}

void BoundMonitor::noteDrop(const cModule *dropper, const Packet *packet)
{
    const auto release = releaseOf(packet);
    if (!release)
        return;
    const NetworkInterface *port = findContainingNicModule(dropper);
    const NetworkInterface *peer = port != nullptr ? Topology::peerOf(port) : nullptr;
    const std::string next = peer != nullptr ? shortPath(getContainingNode(peer)) : "";
    callRust(this, [&] {
        (*core)->dropped(release->flow, shortPath(getContainingNode(dropper)), next, release->releasedAt.raw());
    });
}

void BoundMonitor::finish()
{
    recordScalars(this, callRust(this, [&] { return (*core)->finish(); }));
}

} // namespace skewline
