// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/PortInspection.h"

#include "common/Bridge.h"
#include "common/ModuleTree.h"
#include "shaper/EligibilityStamper.h"

#include <inet/common/ModuleAccess.h>
#include <inet/common/OmittedModule.h>
#include <inet/linklayer/ieee8021q/PcpTrafficClassClassifier.h>
#include <inet/protocolelement/shaper/EligibilityTimeGate.h>
#include <inet/queueing/common/PacketDelayer.h>
#include <inet/queueing/gate/PeriodicGate.h>
#include <inet/queueing/scheduler/PriorityScheduler.h>

using namespace inet;

namespace skewline {

// A submodule with an empty typename exists as a placeholder.
static bool isPresent(const cModule *module)
{
    return module != nullptr && dynamic_cast<const OmittedModule *>(module) == nullptr;
}

static cModule *shaperOf(const NetworkInterface *port)
{
    return port->findModuleByPath(".macLayer.queue");
}

static bool isAlwaysOpen(cModule *gate)
{
    return dynamic_cast<queueing::PeriodicGate *>(gate) != nullptr && gate->par("initiallyOpen").boolValue() &&
           asArray(gate->par("durations").getValue()).size() == 0;
}

static bool delaysNothing(const cModule *delayer)
{
    return !delayer->par("delay").isExpression() && delayer->par("delay").doubleValue() == 0;
}

static std::string findUnmodelledInShaper(cModule *shaper)
{
    if (dynamic_cast<queueing::PacketQueue *>(shaper) != nullptr)
        return "";
    const auto *scheduler = dynamic_cast<queueing::PriorityScheduler *>(shaper->getSubmodule("transmissionSelection"));
    if (scheduler == nullptr || !scheduler->par("reverseOrder").boolValue() ||
        dynamic_cast<PcpTrafficClassClassifier *>(shaper->getSubmodule("classifier")) == nullptr)
        return "a queue other than strict priority by PCP";
    for (cModule *module : descendantsOf(shaper)) {
        if (!isPresent(module))
            continue;
        if (module->isName("gateControlList") || (module->isName("transmissionGate") && !isAlwaysOpen(module)))
            return "a time-aware shaper (TAS)";
        if (module->isName("transmissionSelectionAlgorithm") && dynamic_cast<EligibilityTimeGate *>(module) == nullptr)
            return "a credit-based shaper (CBS) or another selection algorithm";
    }
    return "";
}

static std::string findUnmodelledInBridging(const cModule *node)
{
    if (node->hasPar("hasCutthroughSwitching") && node->par("hasCutthroughSwitching").boolValue())
        return "cut-through switching";
    if (node->findModuleByPath(".bridging.streamRelay.splitter") != nullptr)
        return "frame replication and elimination (FRER)";
    if (node->findModuleByPath(".bridging.streamFilter.egress.meter[0]") != nullptr)
        return "an egress filter";
    for (cModule *module : descendantsOf(node->getSubmodule("bridging")))
        if (dynamic_cast<queueing::PacketDelayer *>(module) != nullptr && !delaysNothing(module))
            return "a processing delay behind the meters";
    return "";
}

std::string findUnmodelled(NetworkInterface *port)
{
    if (port->findModuleByPath(".macLayer.expressMacLayer") != nullptr)
        return "frame preemption";
    if (std::string found = findUnmodelledInBridging(getContainingNode(port)); !found.empty())
        return found;
    if (shaperOf(port) == nullptr)
        return "an interface other than LayeredEthernetInterface";
    const cModule *delayer = port->findModuleByPath(".processingDelayLayer.egress");
    if (isPresent(delayer) && !delaysNothing(delayer))
        return "an egress processing delay";
    return findUnmodelledInShaper(shaperOf(port));
}

int trafficClassOf(NetworkInterface *port, int pcp)
{
    auto *classifier = dynamic_cast<PcpTrafficClassClassifier *>(port->findModuleByPath(".macLayer.queue.classifier"));
    if (classifier == nullptr)
        return 0;
    const cValueArray& row = asArray(asArray(classifier->par("mapping").getValue()).get(pcp));
    return static_cast<int>(row.get(classifier->gateSize("out") - 1).intValue());
}

bool holdsUntilEligible(NetworkInterface *port, int trafficClass)
{
    cModule *queue = port->findModuleByPath((".macLayer.queue.queue[" + std::to_string(trafficClass) + "]").c_str());
    return queue != nullptr && eligibilityGateOf(queue) != nullptr &&
           !queue->par("comparatorClass").stdstringValue().empty();
}

double ingressLatencyOf(NetworkInterface *port)
{
    const cModule *delayer = port->findModuleByPath(".processingDelayLayer.ingress");
    if (!isPresent(delayer))
        return 0;
    if (delayer->par("delay").isExpression())
        throw cRuntimeError("%s.delay varies, which may reorder frames; give it a constant",
                            shortPath(delayer).c_str());
    return delayer->par("delay").doubleValue();
}

} // namespace skewline
