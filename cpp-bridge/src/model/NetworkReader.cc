// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/NetworkReader.h"

#include "common/ModuleTree.h"
#include "model/PortInspection.h"

#include <inet/common/ModuleAccess.h>

#include <algorithm>
#include <set>

using namespace inet;

namespace skewline {

static const char *const ingressPath = ".bridging.streamFilter.ingress";

// Which meter each stream goes to.
static const cValueMap *streamsOf(const cModule *node)
{
    const cModule *filter = node->findModuleByPath(ingressPath);
    if (filter == nullptr)
        return nullptr;
    if (!filter->hasPar("hasDefaultPath") || !filter->getSubmodule("classifier")->hasPar("mapping"))
        throw cRuntimeError("%s must be a SimpleIeee8021qFilter with a StreamClassifier", shortPath(filter).c_str());
    return check_and_cast<const cValueMap *>(filter->getSubmodule("classifier")->par("mapping").objectValue());
}

static cModule *meterOf(const cModule *node, const std::string& stream)
{
    const cValueMap *streams = streamsOf(node);
    if (streams == nullptr || !streams->containsKey(stream.c_str()))
        return nullptr;
    return node->getModuleByPath(ingressPath)
        ->getSubmodule("meter", static_cast<int>(streams->get(stream.c_str()).intValue()));
}

static double driftOf(const cModule *clock)
{
    const cModule *oscillator = clock != nullptr ? clock->getSubmodule("oscillator") : nullptr;
    return oscillator != nullptr && oscillator->hasPar("driftRate") ? oscillator->par("driftRate").doubleValue() : 0;
}

static bool removesTags(const cModule *node)
{
    const cModule *reverser = node->findModuleByPath(".bridging.directionReverser.reverser");
    return reverser != nullptr && asArray(reverser->par("excludeEncapsulationProtocols").getValue()).size() != 0;
}

NetworkReader::NetworkReader(const cValueArray& configuration, bool keepSettings) : keepSettings(keepSettings)
{
    for (const cValue& entry : configuration.getArray()) {
        FlowEntry& flow = flows.emplace_back(*check_and_cast<const cValueMap *>(entry.objectValue()), topology);
        const cModule *ownClock = flow.application->getSubmodule("clock");
        flow.spec.own_drift_ppm = ownClock != nullptr ? driftOf(ownClock) : NAN;
        if (flow.spec.priority < 0 || flow.spec.priority > 7)
            throw cRuntimeError("The pcp of '%s' must be from 0 to 7", flow.spec.name.c_str());
        for (const Topology::Path& path : flow.paths)
            for (size_t index = 0; index + 1 < path.size(); index++) {
                readHop(flow, path[index], path[index + 1], index > 0);
                if (index > 0 && removesTags(path[index - 1]))
                    unmodelled[topology.portTowards(path[index], path[index + 1])] = "frames that have lost their PCP";
            }
    }
    checkEveryStreamIsListed();
}

void NetworkReader::readHop(FlowEntry& flow, cModule *node, cModule *next, bool forwards)
{
    NetworkInterface *port = topology.portTowards(node, next);
    const int pcp = static_cast<int>(flow.spec.priority);
    const int trafficClass = trafficClassOf(port, pcp);
    if (classes[node].emplace(pcp, trafficClass).first->second != trafficClass)
        unmodelled[port] = "other traffic classes than the node's other ports";
    cModule *module = forwards ? meterOf(node, std::string(flow.spec.name)) : nullptr;
    if (module == nullptr)
        return;
    auto *meter = dynamic_cast<AtsMeter *>(module);
    if (meter == nullptr) {
        unmodelled[port] = "a meter that is no AtsMeter";
        return;
    }
    if (!holdsUntilEligible(port, trafficClass))
        unmodelled[port] = "a queue that ignores eligibility times";
    addMeter(flow, node, meter);
}

void NetworkReader::addMeter(FlowEntry& flow, cModule *node, AtsMeter *meter)
{
    const auto known =
        std::find_if(meters.begin(), meters.end(), [&](const MeterUse& use) { return use.meter == meter; });
    if (known != meters.end() && known->flow == flows.size() - 1)
        return;
    if (known != meters.end())
        throw cRuntimeError("Two flows share %s; give each a meter of its own", shortPath(meter).c_str());
    const double rate = keepSettings ? meter->par("committedInformationRate").doubleValue() : NAN;
    if (keepSettings && std::isnan(rate))
        throw cRuntimeError("There is nothing to check: set %s.committedInformationRate", shortPath(meter).c_str());
    meters.push_back({meter, flows.size() - 1, shortPath(node)});
    flow.spec.meters.push_back({shortPath(node), meter->isInterleaved(), rate, meter->par("committedBurstSize"),
                                meter->chargedBits(flow.spec.payload)});
}

// A stream that is metered under another name, or not listed at all, would void the bounds unseen.
void NetworkReader::checkEveryStreamIsListed() const
{
    std::set<std::string> names;
    for (const FlowEntry& flow : flows)
        names.emplace(flow.spec.name);
    for (const cModule *node : topology.getNodes())
        if (const cValueMap *streams = streamsOf(node))
            for (const auto& [stream, index] : streams->getFields())
                if (names.count(stream) == 0)
                    throw cRuntimeError("%s meters the stream '%s'; add a flow of that name to the configuration",
                                        shortPath(node).c_str(), stream.c_str());
}

std::string NetworkReader::unmodelledAt(NetworkInterface *port) const
{
    const std::string own = findUnmodelled(port);
    return own.empty() && unmodelled.count(port) != 0 ? unmodelled.at(port) : own;
}

void NetworkReader::describe(bridge::NetworkSpec& spec) const
{
    for (const cModule *node : topology.getNodes()) {
        bridge::NodeSpec description{shortPath(node), 0, driftOf(node->getSubmodule("clock")), {}};
        if (classes.count(node) != 0)
            for (const auto& [pcp, trafficClass] : classes.at(node))
                description.classes.at(pcp) = trafficClass;
        for (NetworkInterface *port : topology.portsOf(node)) {
            description.latency = std::max(description.latency, ingressLatencyOf(port));
            NetworkInterface *peer = Topology::peerOf(port);
            if (port->getId() > peer->getId())
                continue;
            const auto *channel = dynamic_cast<cDatarateChannel *>(port->gate("phys$o")->findTransmissionChannel());
            spec.links.push_back({{shortPath(node), shortPath(getContainingNode(peer))},
                                  std::min(port->getDatarate(), peer->getDatarate()),
                                  channel != nullptr ? channel->getDelay().dbl() : 0,
                                  {unmodelledAt(port), unmodelledAt(peer)}});
        }
        spec.nodes.push_back(std::move(description));
    }
    for (const FlowEntry& flow : flows)
        spec.flows.push_back(flow.spec);
    describeGptp(spec);
}

void NetworkReader::describeGptp(bridge::NetworkSpec& spec) const
{
    spec.sync_interval = spec.pdelay_interval = NAN;
    for (const cModule *node : topology.getNodes()) {
        const cModule *gptp = node->getSubmodule("gptp");
        if (gptp != nullptr && !gptp->hasPar("syncInterval"))
            throw cRuntimeError("%s has several gPTP domains, which are not modelled", shortPath(gptp).c_str());
        if (gptp != nullptr) {
            spec.sync_interval = std::fmin(spec.sync_interval, gptp->par("syncInterval").doubleValue());
            spec.pdelay_interval = std::fmin(spec.pdelay_interval, gptp->par("pdelayInterval").doubleValue());
        }
    }
    const auto runsFree = [](const MeterUse& use) { return wantsFreeRunningClock(use.meter); };
    spec.free_running = std::any_of(meters.begin(), meters.end(), runsFree);
}

} // namespace skewline
