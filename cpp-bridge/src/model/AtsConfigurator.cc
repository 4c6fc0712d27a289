// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/AtsConfigurator.h"

#include "common/ModuleTree.h"
#include "model/NetworkReader.h"

#include <inet/clock/servo/StepClockServo.h>
#include <inet/common/ModuleAccess.h>

using namespace inet;

namespace skewline {

Define_Module(AtsConfigurator);

static bool followsSteppingServo(const NetworkReader::MeterUse& use)
{
    cModule *servo = getContainingNode(use.meter)->findModuleByPath(".gptp.clockServo");
    return dynamic_cast<StepClockServo *>(servo) != nullptr && clockOf(servo) == use.meter->getClockModule();
}

// The forwarding tables are full by the last stage, and no frame has moved yet.
void AtsConfigurator::initialize(int stage)
{
    SimpleModule::initialize(stage);
    if (stage == INITSTAGE_LAST) {
        getPlan();
        WATCH(warnings);
    }
}

const bridge::Plan& AtsConfigurator::getPlan()
{
    Enter_Method_Silent();
    if (!plan)
        analyze();
    return **plan;
}

const std::vector<FlowEntry>& AtsConfigurator::getFlows()
{
    getPlan();
    return flows;
}

void AtsConfigurator::analyze()
{
    const bool checkOnly = par("checkOnly");
    const NetworkReader reader(asArray(par("configuration").getValue()), checkOnly);
    bridge::NetworkSpec spec{};
    spec.promise = readPromise(this);
    spec.method = checkOnly ? "none" : par("method").stringValue();
    spec.margin = par("margin");
    spec.rate_step = par("rateStep");
    spec.burst_step = par("burstStep");
    spec.gap = par("interframeGap");
    spec.padded = par("hasPadding");
    spec.best_effort_frame = par("bestEffortFrame");
    reader.describe(spec);
    flows = reader.getFlows();
    plan = callRust(this, [&] { return bridge::new_plan(spec); });

    const auto& meters = reader.getMeters();
    if (!checkOnly)
        for (const auto& use : meters)
            use.meter->configure(callRust(this, [&] { return (*plan)->setting(use.flow, use.node); }));
    warn(std::string(callRust(this, [&] { return (*plan)->warnings(); })));
    if (std::any_of(meters.begin(), meters.end(), followsSteppingServo))
        warn("A stepping servo sets the regulators' clocks. Each step counts towards eta, and a backward step voids "
             "the bounds; use PiClockServo, or free-running regulator clocks");
}

// The log is hidden in express mode, and an alert is not.
void AtsConfigurator::warn(std::string text)
{
    if (text.empty())
        return;
    warnings += text + "\n";
    EV_WARN << text << "\n";
    if (par("alert"))
        getEnvir()->alert(("Warning: " + std::move(text)).c_str());
}

void AtsConfigurator::finish()
{
    recordScalars(this, callRust(this, [&] { return getPlan().scalars(); }));
}

} // namespace skewline
