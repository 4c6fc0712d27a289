// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/FlowEntry.h"
#include "shaper/AtsMeter.h"

#include <map>
#include <string>
#include <vector>

namespace skewline {

// Describes the running network and its flows to the analysis.
class NetworkReader
{
  public:
    struct MeterUse
    {
        AtsMeter *meter;
        size_t flow;
        std::string node;
    };

    // With `keepSettings`, the meters' own rates and bursts go into the description.
    NetworkReader(const omnetpp::cValueArray& configuration, bool keepSettings);

    // Fills in the nodes, links, flows and gPTP.
    void describe(bridge::NetworkSpec& spec) const;

    const std::vector<FlowEntry>& getFlows() const { return flows; }
    const std::vector<MeterUse>& getMeters() const { return meters; }

  private:
    void readHop(FlowEntry& flow, omnetpp::cModule *node, omnetpp::cModule *next, bool forwards);
    void addMeter(FlowEntry& flow, omnetpp::cModule *node, AtsMeter *meter);
    void checkEveryStreamIsListed() const;
    void describeGptp(bridge::NetworkSpec& spec) const;
    std::string unmodelledAt(inet::NetworkInterface *port) const;

    bool keepSettings;
    Topology topology;
    std::vector<FlowEntry> flows;
    std::vector<MeterUse> meters;
    // For each node, the output queue of each PCP that passes it.
    std::map<const omnetpp::cModule *, std::map<int, int>> classes;
    // What a flow met at a port, beyond what the port shows by itself.
    std::map<const inet::NetworkInterface *, std::string> unmodelled;
};

} // namespace skewline
