// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/ClockAuditor.h"

#include "common/ModuleTree.h"

#include <inet/clock/base/ClockBase.h>

using namespace inet;

namespace skewline {

Define_Module(ClockAuditor);

void ClockAuditor::initialize(int stage)
{
    SimpleModule::initialize(stage);
    if (stage != INITSTAGE_LAST)
        return;
    if (par("sampleInterval").doubleValue() <= 0)
        throw cRuntimeError("The sampleInterval must be positive");
    rust::Vec<rust::String> names;
    for (cModule *module : descendantsOf(getSystemModule())) {
        // A clock inside another is only a part of it.
        if (dynamic_cast<IClock *>(module) == nullptr || dynamic_cast<IClock *>(module->getParentModule()) != nullptr)
            continue;
        clocks.push_back(wantsFreeRunningClock(this) ? freeRunningClockOf(module) : module);
        clocks.back()->subscribe(ClockBase::timeChangedSignal, this);
        names.push_back(shortPath(clocks.back()));
    }
    const cModule *promise = getModuleByPath(par("promiseModule"));
    core = callRust(this, [&] { return bridge::new_auditor(readPromise(promise), names, timeExponent()); });
    timer = new cMessage("SampleTimer");
    scheduleAt(par("startTime"), timer);
    WATCH(brokenPromise);
}

void ClockAuditor::handleMessage(cMessage * /*message*/)
{
    started = true;
    sample();
    scheduleAfter(par("sampleInterval"), timer);
}

// A clock reports just before and just after it is set, which is where the extremes are.
void ClockAuditor::receiveSignal(cComponent * /*source*/, simsignal_t /*signal*/, const SimTime& /*time*/,
                                 cObject * /*details*/)
{
    Enter_Method_Silent();
    if (started)
        sample();
}

void ClockAuditor::sample()
{
    std::vector<int64_t> readings;
    readings.reserve(clocks.size());
    for (cModule *clock : clocks)
        readings.push_back(check_and_cast<IClock *>(clock)->getClockTime().raw());
    const auto breach = callRust(this, [&] {
        return (*core)->sample(simTime().raw(), {readings.data(), readings.size()});
    });
    if (breach.empty())
        return;
    brokenPromise = std::string(breach);
    EV_WARN << "A clock broke its promise: " << brokenPromise << "\n";
    if (par("alert"))
        getEnvir()->alert(("Warning: a clock broke its promise: " + brokenPromise).c_str());
    emit(registerSignal("promiseBroken"), brokenPromise.c_str());
}

void ClockAuditor::finish()
{
    recordScalars(this, callRust(this, [&] { return (*core)->scalars(); }));
}

} // namespace skewline
