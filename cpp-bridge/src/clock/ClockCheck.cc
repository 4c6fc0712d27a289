// SPDX-License-Identifier: LGPL-3.0-or-later

// Refuses clocks that INET would stop at later, with an error that does not name the cause.

#include "clock/SkewOscillator.h"
#include "common/ModuleTree.h"

using namespace omnetpp;

namespace skewline {

static void checkFreeRunningClockExists(const cModule *node)
{
    const cModule *clock = node->getSubmodule("clock");
    if (node->hasPar("regulatorClockModule") && wantsFreeRunningClock(node) && clock != nullptr &&
        node->findModuleByPath(node->par("regulatorClockModule")) == nullptr)
        throw cRuntimeError("%s.regulatorClock is \"free-running\", which needs a SettableClock, but its clock is of "
                            "type %s. Leave regulatorClock at its default: nothing sets that clock",
                            shortPath(node).c_str(), clock->getComponentType()->getName());
}

static void checkSynchronizer(const cModule *application)
{
    if (strcmp(application->getClassName(), "inet::SimpleClockSynchronizer") != 0)
        return;
    for (const char *role : {"masterClockModule", "slaveClockModule"}) {
        const cModule *clock = application->findModuleByPath(application->par(role));
        if (clock != nullptr && dynamic_cast<SkewOscillator *>(clock->getSubmodule("oscillator")) != nullptr)
            throw cRuntimeError("%s is a SimpleClockSynchronizer, which works with INET's own oscillators only. Use "
                                "gPTP, or set *.%s.oscillator.typename = \"ConstantDriftOscillator\" and give it a "
                                "nominalTickLength, for the master's clock and the slave's alike",
                                shortPath(application).c_str(), shortPath(clock).c_str());
    }
}

class ClockCheck : public cISimulationLifecycleListener
{
  protected:
    void lifecycleEvent(SimulationLifecycleEventType event, cObject * /*details*/) override
    {
        if (event != LF_POST_NETWORK_SETUP)
            return;
        for (const cModule *node : networkNodes()) {
            checkFreeRunningClockExists(node);
            for (const cModule *application : applicationsOf(node))
                checkSynchronizer(application);
        }
    }

    void listenerRemoved() override { delete this; }
};

EXECUTE_ON_STARTUP(getEnvir()->addLifecycleListener(new ClockCheck()))

} // namespace skewline
