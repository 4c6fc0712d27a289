// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/Report.h"

#include "model/DryRun.h"
#include "monitor/FrameWatcher.h"

#include <cinttypes>
#include <cstdio>
#include <memory>

using namespace omnetpp;

namespace skewline {

// ASCII's record separator sets records apart from whatever else the model prints.
static constexpr char recordMark = '\x1e';

static std::string wantedReport()
{
    return opp_nulltoempty(std::getenv("SKEWLINE_REPORT"));
}

bool isDryRun()
{
    static const bool answer = wantedReport() == "dry-run";
    return answer;
}

void report(char letter, const std::string& json)
{
    std::printf("%c%c%s\n", recordMark, letter, json.c_str());
}

void report(const bridge::Sighting& sighting, const char *note)
{
    const auto& [kind, module, time, packet, origin, bits, details] = sighting;
    std::printf("%cS%d %d %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %" PRId64 " %s\n",
                recordMark, static_cast<int>(kind), module, time, packet, origin, bits, details[0], details[1],
                details[2], note);
}

// Needs no module, so it works on a network that was not written for Skewline.
class Reporter : public cISimulationLifecycleListener
{
  protected:
    void lifecycleEvent(SimulationLifecycleEventType event, cObject * /*details*/) override
    {
        if (event == LF_POST_NETWORK_SETUP && isDryRun())
            dryRun = std::make_unique<DryRun>();
        else if (event == LF_POST_NETWORK_SETUP)
            watcher = std::make_unique<FrameWatcher>(
                false, [](const bridge::Sighting& sighting, const char *note) { report(sighting, note); });
        else if (event == LF_ON_SIMULATION_START && dryRun != nullptr)
            dryRun->start();
        else if (event == LF_PRE_NETWORK_FINISH && dryRun != nullptr)
            DryRun::end(false);
        else if (event == LF_PRE_NETWORK_FINISH)
            report('E', "{\"time\":" + std::to_string(simTime().raw()) + "}");
    }

    void listenerRemoved() override { delete this; }

  private:
    std::unique_ptr<DryRun> dryRun;
    std::unique_ptr<FrameWatcher> watcher;
};

EXECUTE_ON_STARTUP(if (!wantedReport().empty()) getEnvir()->addLifecycleListener(new Reporter()))

} // namespace skewline
