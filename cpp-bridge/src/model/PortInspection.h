// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/networklayer/common/NetworkInterface.h>

#include <string>

namespace skewline {

// What the analysis needs to know about an Ethernet interface of INET.

// The mechanism on this output port that the analysis does not model, or an empty string.
std::string findUnmodelled(inet::NetworkInterface *port);

// The output queue of frames with this PCP. Higher queues go first.
int trafficClassOf(inet::NetworkInterface *port, int pcp);

bool holdsUntilEligible(inet::NetworkInterface *port, int trafficClass);

// The time from a frame's last bit to the bridging layer, in seconds.
double ingressLatencyOf(inet::NetworkInterface *port);

} // namespace skewline
