// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/DryRun.h"

#include "common/ModuleTree.h"
#include "model/AtsConfigurator.h"
#include "model/Json.h"
#include "model/Report.h"

#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/queueing/queue/PacketQueue.h>

#include <algorithm>
#include <cstdio>

using namespace omnetpp;

namespace skewline {

// Times are in seconds. A source whose interval varies gets more frames and time, so that its contract can be measured.
static constexpr double latestStart = 1e-3, steadyWindow = 0.05, varyingWindow = 10, latestEnd = 1000;
static constexpr int steadyFrames = 16, varyingFrames = 500, framesInAll = 4000;
static constexpr eventnumber_t mostEvents = 1'000'000;

// Without this feature, INET's CreditBasedGate is compiled without the code that spends credit.
#ifdef INET_WITH_PHYSICALLAYERWIRELESSCOMMON
static constexpr bool spendsCredit = true;
#else
static constexpr bool spendsCredit = false;
#endif

class DryRun::Poll : public cEvent
{
  public:
    Poll(DryRun *run, const simtime_t& time) : cEvent("skewline poll"), run(run) { setArrivalTime(time); }
    cEvent *dup() const override { return new Poll(run, getArrivalTime()); }
    cObject *getTargetObject() const override { return nullptr; }

    void execute() override
    {
        DryRun *polled = run;
        delete this;
        polled->poll();
    }

  private:
    DryRun *run;
};

template <typename Test>
static cEvent *findEvent(Test test)
{
    cFutureEventSet *events = getSimulation()->getFES();
    for (int index = 0; index < events->getLength(); index++)
        if (test(events->get(index)))
            return events->get(index);
    return nullptr;
}

static bool isBehindDisabledLink(const cModule *queue)
{
    inet::NetworkInterface *interface = inet::findContainingNicModule(queue);
    const cChannel *link = interface != nullptr ? interface->getTxTransmissionChannel() : nullptr;
    return link != nullptr && link->isDisabled();
}

static bool hasFramesOnTheirWay()
{
    const auto holdsFrames = [](cModule *module) {
        const auto *queue = dynamic_cast<inet::queueing::PacketQueue *>(module);
        return queue != nullptr && !queue->isEmpty() && !isBehindDisabledLink(queue);
    };
    const auto modules = descendantsOf(getSimulation()->getSystemModule());
    return findEvent([](cEvent *event) { return event->isPacket() || event->isName("DelayTimer"); }) != nullptr ||
           std::any_of(modules.begin(), modules.end(), holdsFrames);
}

DryRun::DryRun() : earliestEnd(2 * latestStart)
{
    getSimulation()->setParameterMutabilityCheck(false);
    addConfigurator();
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        prepare(module);
    watcher = std::make_unique<FrameWatcher>(
        true, [this](const bridge::Sighting& sighting, const char *note) { see(sighting, note); });
}

// It collects the ini lines for `*.atsConfigurator`, which plain INET ignores.
void DryRun::addConfigurator()
{
    addedConfigurator = AtsConfigurator::find() == nullptr;
    if (!addedConfigurator)
        return;
    cModule *added =
        cModuleType::get("skewline.AtsConfigurator")->create("atsConfigurator", getSimulation()->getSystemModule());
    added->finalizeParameters();
    added->buildInside();
}

cPar& DryRun::changeable(cModule *module, const char *parameter)
{
    writer.remember(module->par(parameter));
    return module->par(parameter);
}

void DryRun::prepare(cModule *module)
{
    const std::string type = module->getClassName();
    const bool isActiveSource = type == "inet::queueing::ActivePacketSource";
    if ((isActiveSource || type == "inet::UdpBasicApp") && applicationAround(module) != nullptr) {
        cPar& start = changeable(module, isActiveSource ? "initialProductionOffset" : "startTime");
        if (start.doubleValue() > latestStart && std::isfinite(start.doubleValue()))
            start.setDoubleValue(latestStart);
        if (!start.isExpression())
            starts.emplace(&start, start.doubleValue());
        cPar& interval = changeable(module, isActiveSource ? "productionInterval" : "sendInterval");
        sources.emplace(applicationAround(module)->getId(), Source{&interval});
    }
    else if (dynamic_cast<inet::queueing::PacketQueue *>(module) != nullptr) {
        // Sources that start together would overflow it, and a dropped frame shows no route.
        for (const char *capacity : {"packetCapacity", "dataCapacity"})
            if (module->par(capacity).intValue() != -1)
                changeable(module, capacity).setIntValue(-1);
    }
    else if (type == "inet::ScenarioManager")
        changeable(module, "script").parse("xml(\"<scenario/>\")");
    else if (type == "inet::PcapRecorder")
        changeable(module, "pcapFile").setStringValue("");
    else if (type == "inet::Gptp") {
        const double first = std::max<double>(module->par("syncInitialOffset"), module->par("pdelayInitialOffset"));
        earliestEnd = std::max(earliestEnd.dbl(), std::min(first + steadyWindow, varyingWindow));
    }
}

void DryRun::start()
{
    // A configurator of gate schedules has moved these.
    for (const auto& [start, given] : starts)
        if (start->doubleValue() != given)
            writer.remember(*start);
    cModule *network = getSimulation()->getSystemModule();
    report('M', writer.describe(network));
    for (cModule *module : descendantsOf(network))
        report('M', writer.describe(module));
    report('R', ModelWriter::describeRun({{"added_configurator", addedConfigurator ? "true" : "false"},
                                          {"spends_credit", spendsCredit ? "true" : "false"},
                                          {"aging_table", tables.freeze(configuredTimeLimit())}}));
    std::fflush(stdout);
    if (cEvent *limit = findEvent([](cEvent *event) { return event->isName("endsimulation"); }))
        delete getSimulation()->getFES()->remove(limit);
    getSimulation()->insertEvent(new Poll(this, SimTime::fromRaw(1)));
}

void DryRun::see(const bridge::Sighting& sighting, const char *note)
{
    if (sighting.kind == bridge::SightingKind::Named)
        return;
    if (sighting.kind == bridge::SightingKind::Changed)
        return tables.noteChange(getSimulation()->getModule(sighting.module));
    report(sighting, note);
    if (sighting.kind == bridge::SightingKind::Arrived)
        tables.forgetLearned(getSimulation()->getModule(sighting.module));
    if (sighting.kind == bridge::SightingKind::Released)
        for (auto [entry, last] = sources.equal_range(sighting.module); entry != last; ++entry) {
            entry->second.sent++;
            stopIfDone(entry->second);
        }
    if (getSimulation()->getEventNumber() > mostEvents)
        end(false);
}

void DryRun::stopIfDone(Source& source) const
{
    const bool varies = source.interval->isExpression();
    const int quota =
        std::clamp<int>(framesInAll / static_cast<int>(sources.size()), 1, varies ? varyingFrames : steadyFrames);
    if (source.stopped || (source.sent < quota && simTime() < (varies ? varyingWindow : steadyWindow)))
        return;
    source.interval->setDoubleValue(latestEnd);
    source.stopped = true;
}

void DryRun::poll()
{
    tables.reportRelearned();
    bool sending = false;
    for (auto& [application, source] : sources) {
        stopIfDone(source);
        sending = sending || !source.stopped;
    }
    if (!sending && simTime() >= earliestEnd && !hasFramesOnTheirWay())
        end(true);
    if (simTime() > latestEnd / 2 || getSimulation()->getEventNumber() > mostEvents)
        end(false);
    // The early polls only catch a model that spends its events on no frame, such as on every tick of a clock.
    const double backoff = simTime() < latestStart ? 2 : 1.2;
    getSimulation()->insertEvent(new Poll(this, std::max(simTime() * backoff, simTime() + SimTime::fromRaw(1))));
}

// Skipping finish() leaves no result file behind, and saves time.
void DryRun::end(bool drained) const
{
    std::vector<std::string> cutShort;
    for (const auto& [application, source] : sources)
        if (!source.stopped && source.sent < steadyFrames && simTime() < steadyWindow)
            cutShort.push_back(std::to_string(application));
    report('E', json::object({{"time", std::to_string(simTime().raw())},
                              {"drained", drained ? "true" : "false"},
                              {"cut_short", json::array(cutShort)}}));
    std::fflush(stdout);
    std::_Exit(0);
}

} // namespace skewline
