// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/TrialSources.h"

#include "common/ModuleTree.h"

#include <algorithm>
#include <array>

using namespace omnetpp;

namespace skewline {

// A source whose interval varies gets more frames, so that its different cases show.
static constexpr int fewestFrames = 3, steadyFrames = 16, varyingFrames = 64, framesInAll = 4000;
// A slow source is not waited for beyond this, if gPTP or gates keep the model busy.
static constexpr eventnumber_t mostEventsOfWaiting = 200'000;
static constexpr double pauseThatStops = 1000;

struct Kind
{
    const char *type;
    const char *start;
    std::vector<const char *> pauses;
};

// Our talker sends a few frames at once by itself.
static const std::array<Kind, 6> kinds = {{
    {"inet::queueing::ActivePacketSource", "initialProductionOffset", {"productionInterval"}},
    {"skewline::PhasedSource", "initialProductionOffset", {"productionInterval"}},
    {"inet::UdpBasicApp", "startTime", {"sendInterval"}},
    {"inet::UdpBasicBurst", "startTime", {"sendInterval", "sleepDuration"}},
    {"inet::EtherAppClient", "startTime", {"sendInterval"}},
    {"skewline::Talker", nullptr, {}},
}};

// The starts that have been brought forward, as they are in a real run.
static std::map<cPar *, double> lateStarts;

double TrialSources::realStart(cPar& start)
{
    const auto late = lateStarts.find(&start);
    return late != lateStarts.end() ? late->second : start.doubleValue();
}

void TrialSources::setRealStart(cPar& start, double time)
{
    if (const auto late = lateStarts.find(&start); late != lateStarts.end())
        late->second = time;
    else
        start.setDoubleValue(time);
}

static bool isSilent(const cModule *source)
{
    const auto isBlank = [&](const char *name) { return source->hasPar(name) && opp_isblank(source->par(name)); };
    const auto never = [&](const char *name) { return source->hasPar(name) && std::isinf(double(source->par(name))); };
    return isBlank("destAddresses") || (hasClass(source, "inet::EtherAppClient") && isBlank("destAddress")) ||
           never("initialProductionOffset");
}

static bool isSet(const cModule *module, const char *name)
{
    return module->hasPar(name) && (module->par(name).getType() == cPar::BOOL ? module->par(name).boolValue()
                                                                              : !opp_isblank(module->par(name)));
}

// Only its sockets show who listens to a broadcast or to a group.
static void openEarly(cModule *module, ModelWriter& writer)
{
    const bool listens = isSet(module, "receiveBroadcast") || isSet(module, "multicastGroup") ||
                         isSet(module, "joinLocalMulticastGroups");
    const bool isKnown = hasClass(module, "inet::UdpSink") || hasClass(module, "inet::UdpBasicApp");
    if (isKnown && listens && module->par("startTime").doubleValue() > 0) {
        writer.remember(module->par("startTime"));
        module->par("startTime").setDoubleValue(0);
    }
}

// The frames after which a source that draws its destinations has hardly missed one, or 0 for any other source.
static int drawForEachPacket(cModule *source, ModelWriter& writer)
{
    constexpr int drawsForEach = 24;
    const auto count = source->hasPar("destAddresses") ? opp_splitandtrim(source->par("destAddresses")).size() : 0;
    if (count > 1 && source->hasPar("chooseDestAddrMode")) {
        writer.remember(source->par("chooseDestAddrMode"));
        source->par("chooseDestAddrMode").setStringValue("perSend");
    }
    return count > 1 ? drawsForEach * static_cast<int>(count) : 0;
}

void TrialSources::add(cModule *module, ModelWriter& writer)
{
    openEarly(module, writer);
    const auto kind = std::find_if(kinds.begin(), kinds.end(), [&](auto& it) { return hasClass(module, it.type); });
    if (kind == kinds.end() || applicationAround(module) == nullptr || isSilent(module))
        return;
    if (kind->start != nullptr) {
        cPar& start = module->par(kind->start);
        if (start.doubleValue() > latestStart) {
            writer.remember(start);
            lateStarts[&start] = start.doubleValue();
            start.setDoubleValue(latestStart);
        }
        starts.emplace(&start, Start{start.doubleValue(), realStart(start)});
    }
    Source source{{}, kind->pauses.empty() ? fewestFrames : steadyFrames, drawForEachPacket(module, writer)};
    for (const char *name : kind->pauses) {
        source.pauses.push_back(&module->par(name));
        source.quota = module->par(name).isExpression() ? varyingFrames : source.quota;
    }
    sources.emplace(applicationAround(module)->getId(), source);
}

void TrialSources::rememberScheduledStarts(ModelWriter& writer) const
{
    for (const auto& [start, before] : starts) {
        // By now the source has set its timer.
        if (start->doubleValue() == before.given && realStart(*start) != before.real)
            start->setDoubleValue(realStart(*start));
        if (start->doubleValue() != before.given)
            writer.remember(*start);
    }
}

void TrialSources::countRelease(int application)
{
    for (auto [entry, last] = sources.equal_range(application); entry != last; ++entry) {
        entry->second.sent++;
        stopIfDone(entry->second);
    }
}

void TrialSources::stopIfDone(Source& source) const
{
    const int quota = std::clamp<int>(framesInAll / static_cast<int>(sources.size()), fewestFrames, source.quota);
    const bool hasShownSeveral = source.sent >= fewestFrames && simTime() >= window;
    const bool isTooSlow = simTime() >= longestWait || getSimulation()->getEventNumber() > mostEventsOfWaiting;
    const bool isRunning = getSimulation()->getSimulationStage() == CTX_EVENT;
    const bool hasShownEnough = source.sent >= source.leastDraws && (source.sent >= quota || hasShownSeveral);
    if (source.stopped || !isRunning || !(hasShownEnough || (isTooSlow && simTime() >= window)))
        return;
    for (cPar *pause : source.pauses)
        pause->setDoubleValue(pauseThatStops);
    source.stopped = true;
}

bool TrialSources::stopThoseThatAreDone()
{
    for (auto& [application, source] : sources)
        stopIfDone(source);
    return std::any_of(sources.begin(), sources.end(), [](const auto& entry) { return !entry.second.stopped; });
}

bool TrialSources::othersMaySend(double limit) const
{
    return findEvent([&](cEvent *event) {
               const cModule *application = applicationAround(dynamic_cast<cModule *>(event->getTargetObject()));
               return application != nullptr && sources.count(application->getId()) == 0 &&
                      event->getArrivalTime().dbl() <= (limit < 0 ? longestWait : std::min(limit, longestWait));
           }) != nullptr;
}

std::vector<std::string> TrialSources::cutShort() const
{
    std::vector<std::string> applications;
    for (const auto& [application, source] : sources)
        if (!source.stopped && source.sent < fewestFrames)
            applications.push_back(std::to_string(application));
    return applications;
}

} // namespace skewline
