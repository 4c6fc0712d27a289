// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/DryRun.h"

#include "common/ModuleTree.h"
#include "model/AtsConfigurator.h"
#include "model/Json.h"
#include "model/Report.h"
#include "model/WatchedEvents.h"

#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/queueing/queue/PacketQueue.h>

#include <algorithm>
#include <cstdio>

using namespace omnetpp;

namespace skewline {

// In seconds.
static constexpr double latestGptpStart = 10, latestEnd = 500;
// In all; once the sources have stopped; and once no frame moves any more.
static constexpr eventnumber_t mostEvents = 600'000, mostEventsAfterSources = 100'000, mostEventsOfNoProgress = 40'000;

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
    // A frame that is streamed has no event of its own between its first bit and its last.
    const auto carriesFrame = [](cEvent *event) {
        return event->isPacket() || event->isName("DelayTimer") || event->isName("TxEndTimer");
    };
    const auto modules = descendantsOf(getSimulation()->getSystemModule());
    return findEvent(carriesFrame) != nullptr || std::any_of(modules.begin(), modules.end(), holdsFrames);
}

// No module has been initialized yet, so whatever was drawn went into a parameter.
static bool hasDrawnNumbers()
{
    cConfiguration *config = getEnvir()->getConfig();
    const long count = config->getAsInt(cConfigOption::get("num-rngs"));
    for (int index = 0; index < count; index++)
        if (getEnvir()->getRNG(index)->getNumbersDrawn() > 0)
            return true;
    return false;
}

DryRun::DryRun() : drewParameters(hasDrawnNumbers()), earliestEnd(2 * TrialSources::latestStart)
{
    addConfigurator();
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        prepare(module);
    watcher = std::make_unique<FrameWatcher>(
        FrameWatcher::Detail::EveryStep,
        [this](const bridge::Sighting& sighting, const char *note) { see(sighting, note); });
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

void DryRun::prepare(cModule *module)
{
    sources.add(module, writer);
    if (dynamic_cast<inet::queueing::PacketQueue *>(module) != nullptr ||
        hasClass(module, "inet::queueing::CompoundPacketQueueBase")) {
        // Sources that start together would overflow it, and a dropped frame shows no route.
        for (const char *capacity : {"packetCapacity", "dataCapacity"})
            if (module->par(capacity).intValue() != -1)
                alter(module, capacity).setIntValue(-1);
    }
    else if (hasClass(module, "inet::Gptp")) {
        const double first = std::max<double>(module->par("syncInitialOffset"), module->par("pdelayInitialOffset"));
        earliestEnd = std::max(earliestEnd.dbl(), std::min(first + TrialSources::window, latestGptpStart));
    }
}

void DryRun::start()
{
    sources.rememberScheduledStarts(writer);
    cModule *network = getSimulation()->getSystemModule();
    report('M', writer.describe(network));
    for (cModule *module : descendantsOf(network))
        report('M', writer.describe(module));
    const auto version = opp_stringf("%d.%d.%d", INET_VERSION >> 8, INET_VERSION & 0xff, INET_PATCH_LEVEL);
    report('R', ModelWriter::describeRun({{"added_configurator", addedConfigurator ? "true" : "false"},
                                          {"drew_parameters", drewParameters ? "true" : "false"},
                                          {"spends_credit", spendsCredit ? "true" : "false"},
                                          {"inet_version", json::string(version)}}));
    tables.freeze(configuredTimeLimit());
    std::fflush(stdout);
    if (cEvent *limit = findEvent([](cEvent *event) { return event->isName("endsimulation"); }))
        delete getSimulation()->getFES()->remove(limit);
    getSimulation()->insertEvent(new Poll(this, SimTime::fromRaw(1)));
    WatchedEvents::watch([this](cEvent *next) {
        if (const auto *module = dynamic_cast<cModule *>(next->getTargetObject()))
            tables.forgetLearned(module);
        if (getSimulation()->getEventNumber() > mostEvents)
            end(false);
    });
}

void DryRun::see(const bridge::Sighting& sighting, const char *note)
{
    using Kind = bridge::SightingKind;
    if (sighting.kind == Kind::Named)
        return;
    if (sighting.kind == Kind::Changed)
        return tables.noteChange(getSimulation()->getModule(sighting.module));
    report(sighting, note);
    if (sighting.kind == Kind::Released)
        sources.countRelease(sighting.module);
    if (sighting.kind == Kind::Queued) {
        addressees.see(sighting);
        lastProgress = getSimulation()->getEventNumber();
    }
}

void DryRun::poll()
{
    const eventnumber_t now = getSimulation()->getEventNumber();
    if (sources.stopThoseThatAreDone() || simTime() < earliestEnd)
        lastSending = now;
    else {
        const bool isEmpty = !hasFramesOnTheirWay();
        const bool isStuck = !isEmpty && now - std::max(lastProgress, lastSending) > mostEventsOfNoProgress;
        const bool isOver = isEmpty && !sources.othersMaySend(configuredTimeLimit());
        if (isOver || isStuck || now - lastSending > mostEventsAfterSources || simTime() > latestEnd)
            end(isEmpty);
    }
    // The early polls only catch a model that spends its events on no frame, such as on every tick of a clock.
    const double backoff = simTime() < TrialSources::latestStart ? 2 : 1.2;
    getSimulation()->insertEvent(new Poll(this, std::max(simTime() * backoff, simTime() + SimTime::fromRaw(1))));
}

void DryRun::finish()
{
    end(false);
}

void DryRun::end(bool drained)
{
    tables.forgetAllLearned();
    addressees.report();
    endTrialRun({{"drained", drained ? "true" : "false"}, {"cut_short", json::array(sources.cutShort())}});
}

} // namespace skewline
