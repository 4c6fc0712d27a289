// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/Bridge.h"
#include "common/ModuleTree.h"
#include "model/TrialSources.h"

#include <inet/linklayer/configurator/gatescheduling/base/GateScheduleConfiguratorBase.h>
#include <inet/queueing/gate/PeriodicGate.h>

#include <algorithm>

using namespace inet;

namespace skewline {

class GateScheduleConfigurator : public GateScheduleConfiguratorBase
{
  protected:
    // INET's own output has one cycle for all ports, and so stays empty.
    Output *computeGateScheduling(const Input& /*input*/) const override { return new Output(); }

    void configureGateScheduling() override
    {
        const auto request = gatherRequest();
        schedule = callRust(this, [&] { return bridge::design_gates(request); });
        for (const auto& list : schedule.gates)
            setGate(gatesOf(gateSchedulingInput->ports.at(list.port)).at(list.queue), list);
        EV_INFO << std::string(schedule.summary) << "\n";
        warn(this, std::string(schedule.warnings));
    }

    void configureApplicationOffsets() override
    {
        for (size_t index = 0; index < schedule.starts.size(); index++)
            TrialSources::setRealStart(offsetOf(gateSchedulingInput->flows[index]),
                                       SimTime::fromRaw(schedule.starts[index]).dbl());
    }

  private:
    bridge::GateRequest gatherRequest() const
    {
        bridge::GateRequest request{};
        request.promise = readPromise(this);
        request.switch_latency = par("switchLatency");
        request.best_effort_frame = par("bestEffortFrame");
        const auto modules = descendantsOf(getSystemModule());
        request.has_gptp =
            std::any_of(modules.begin(), modules.end(), [](auto *it) { return hasClass(it, "inet::Gptp"); });
        request.time_exponent = timeExponent();
        for (const auto *port : gateSchedulingInput->ports)
            request.ports.push_back(describe(port));
        for (const auto *flow : gateSchedulingInput->flows)
            request.flows.push_back(describe(flow));
        return request;
    }

    bridge::GatePort describe(const Input::Port *port) const
    {
        const auto gates = gatesOf(port);
        const cModule *classifier = port->module->findModuleByPath(".macLayer.queue.classifier");
        const bool hasDefault = classifier != nullptr && classifier->hasPar("defaultGateIndex");
        return {shortPath(port->startNode->module),
                indexOf(port->otherPort),
                port->datarate.get<bps>(),
                port->propagationTime.raw(),
                gates.size(),
                hasDefault ? classifier->par("defaultGateIndex").intValue() : 0,
                std::all_of(gates.begin(), gates.end(),
                            [](auto *it) { return it->par("enableImplicitGuardBand").boolValue(); })};
    }

    bridge::GateFlow describe(const Input::Flow *flow) const
    {
        const auto *application = flow->startApplication;
        bridge::GateFlow described{shortPath(application->module),
                                   shortPath(application->device->module),
                                   shortPath(flow->endDevice->module),
                                   {},
                                   flow->gateIndex,
                                   application->packetLength.get<b>(),
                                   application->packetInterval.raw(),
                                   application->maxLatency.raw(),
                                   application->maxJitter.raw(),
                                   TrialSources::realStart(offsetOf(flow))};
        for (const auto *fragment : flow->pathFragments)
            for (const auto *port : fragment->outputPorts)
                described.ports.push_back(indexOf(port));
        return described;
    }

    // It is beyond the last for the other end of a port that is not connected.
    size_t indexOf(const Input::Port *port) const
    {
        const auto& ports = gateSchedulingInput->ports;
        return std::find(ports.begin(), ports.end(), port) - ports.begin();
    }

    static std::vector<cModule *> gatesOf(const Input::Port *port)
    {
        std::vector<cModule *> gates;
        if (const cModule *queue = port->module->findModuleByPath(".macLayer.queue"))
            for (cModule::SubmoduleIterator it(queue); !it.end(); ++it)
                if (dynamic_cast<queueing::PeriodicGate *>(*it) != nullptr)
                    gates.push_back(*it);
        return gates;
    }

    static cPar& offsetOf(const Input::Flow *flow)
    {
        cModule *application = flow->startApplication->module;
        cModule *source = application->getSubmodule("source");
        if (source == nullptr || !source->hasPar("initialProductionOffset"))
            throw cRuntimeError("%s has no source with an initialProductionOffset, so it cannot be given a phase",
                                application->getFullPath().c_str());
        return source->par("initialProductionOffset");
    }

    static void setGate(cModule *gate, const bridge::GateList& list)
    {
        auto *durations = new cValueArray();
        for (const int64_t duration : list.durations)
            durations->add(cValue(SimTime::fromRaw(duration).dbl(), "s"));
        gate->par("initiallyOpen") = list.starts_open;
        gate->par("offset") = SimTime::fromRaw(list.offset).dbl();
        gate->par("durations").copyIfShared();
        gate->par("durations").setObjectValue(durations);
    }

    bridge::GateSchedule schedule;
};

Define_Module(GateScheduleConfigurator);

} // namespace skewline
