// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/TrialRun.h"

#include "common/ModuleTree.h"

using namespace omnetpp;

namespace skewline {

TrialRun::TrialRun()
{
    getSimulation()->setParameterMutabilityCheck(false);
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (hasClass(module, "inet::ScenarioManager"))
            alter(module, "script").parse("xml(\"<scenario/>\")");
        else if (hasClass(module, "inet::PcapRecorder"))
            alter(module, "pcapFile").setStringValue("");
}

cPar& TrialRun::alter(cModule *module, const char *parameter)
{
    writer.remember(module->par(parameter));
    return module->par(parameter);
}

} // namespace skewline
