// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"
#include "model/Topology.h"

#include <string>
#include <vector>

namespace skewline {

// One entry of an AtsConfigurator's `configuration`, with its names resolved.
struct FlowEntry
{
    FlowEntry(const omnetpp::cValueMap& entry, const Topology& topology);

    // Complete but for the meters and the source's clock.
    bridge::FlowSpec spec{};
    omnetpp::cModule *application = nullptr;
    // One for each destination.
    std::vector<Topology::Path> paths;
};

} // namespace skewline
