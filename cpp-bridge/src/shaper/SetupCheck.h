// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

namespace skewline {

// INET gives a node's clock only to the node's direct submodules, and the rest silently use true time.
// These throw an error that names the parameter to set.

// The node must have an EligibilityTimeGate, and all its gates must use the meter's `clock`.
void checkGatesUse(const omnetpp::cModule *node, const omnetpp::cModule *clock);

// In every node that has a clock, every packet source must use some clock.
void checkSourcesHaveClocks();

} // namespace skewline
