// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/ModuleTree.h"

#include <algorithm>
#include <cstdlib>

using namespace omnetpp;

namespace skewline {

Register_PerRunConfigOption(CFGID_SKEWLINE_RECORD, "skewline-record", CFG_BOOL, "false",
                            "Adds Skewline's AtsConfigurator, BoundMonitor and ClockRecorder to a network that lacks "
                            "them. They record bounds, delays and clock errors, and change nothing in the model.");

// A trial run does not see the added modules, so the bounds are those of the model without them.
class Recording : public cISimulationLifecycleListener
{
  protected:
    void lifecycleEvent(SimulationLifecycleEventType event, cObject * /*details*/) override
    {
        if (event != LF_POST_NETWORK_SETUP || !getEnvir()->getConfig()->getAsBool(CFGID_SKEWLINE_RECORD))
            return;
        add("AtsConfigurator", "atsConfigurator");
        add("BoundMonitor", "boundMonitor");
        add("ClockRecorder", "clockRecorder");
    }

    void listenerRemoved() override { delete this; }

  private:
    // Unless the network has one.
    static void add(const std::string& type, const char *name)
    {
        cModule *network = getSimulation()->getSystemModule();
        const auto modules = descendantsOf(network);
        if (std::any_of(modules.begin(), modules.end(),
                        [&](auto *it) { return hasClass(it, ("skewline::" + type).c_str()); }))
            return;
        cModule *added = cModuleType::get(("skewline." + type).c_str())->create(name, network);
        added->finalizeParameters();
        added->buildInside();
    }
};

// The command line watches a model from outside.
EXECUTE_ON_STARTUP(if (opp_isempty(std::getenv("SKEWLINE_REPORT"))) getEnvir()->addLifecycleListener(new Recording()))

} // namespace skewline
