// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/AtsConfigurator.h"

#include "common/ModuleTree.h"
#include "model/Report.h"
#include "shaper/AtsMeter.h"

using namespace inet;

namespace skewline {

Define_Module(AtsConfigurator);

AtsConfigurator *AtsConfigurator::find()
{
    for (cModule *module : descendantsOf(omnetpp::getSimulation()->getSystemModule()))
        if (auto *configurator = dynamic_cast<AtsConfigurator *>(module))
            return configurator;
    return nullptr;
}

// By the last stage, the model's own mistakes have been reported, and no frame has reached a meter.
void AtsConfigurator::initialize(int stage)
{
    SimpleModule::initialize(stage);
    if (stage == INITSTAGE_LAST && !isTrialRun()) {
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

void AtsConfigurator::analyze()
{
    const cConfigurationEx *config = getEnvir()->getConfigEx();
    bridge::RunSpec run{{}, config->getActiveConfigName(), config->getActiveRunNumber()};
    for (int index = 1; index < getEnvir()->getArgCount(); index++)
        run.arguments.push_back(getEnvir()->getArgVector()[index]);
    plan = callRust(this, [&] { return bridge::new_plan(run); });
    setMeters();
    warnings = std::string(callRust(this, [&] { return (*plan)->warnings(); }));
    if (!hasGUI()) {
        warn(this, warnings);
        return;
    }
    // Qtenv would show an alert as a dialog that blocks the run.
    const std::string summary((*plan)->summary());
    EV_WARN << summary << "\n" << warnings << "\n";
    getDisplayString().setTagArg("t", 0, opp_replacesubstring(summary, ", ", "\n", true).c_str());
    getDisplayString().setTagArg("tt", 0, warnings.substr(0, warnings.find('\n')).c_str());
}

void AtsConfigurator::setMeters()
{
    for (const auto& setting : callRust(this, [&] { return (*plan)->settings(); }))
        check_and_cast<AtsMeter *>(getSystemModule()->getModuleByPath(("." + std::string(setting.meter)).c_str()))
            ->configure(setting);
    if (!par("checkOnly"))
        for (cModule *module : descendantsOf(getSystemModule()))
            if (auto *meter = dynamic_cast<AtsMeter *>(module))
                meter->passFramesIfUnset();
}

void AtsConfigurator::finish()
{
    recordScalars(this, callRust(this, [&] { return getPlan().scalars(); }));
}

} // namespace skewline
