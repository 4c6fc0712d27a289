// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/common/packet/Packet.h>

// What INET's tags say about a packet.
namespace skewline {

// Lets its IP fragments be traced back to it.
void markOrigin(inet::Packet *packet);

// A sighting of now, without details.
bridge::Sighting sight(bridge::SightingKind kind, const omnetpp::cComponent *module,
                       const inet::Packet *packet = nullptr);

bool resumesCutFrame(const inet::Packet *packet);

// Its PCP, or -1.
int priorityOf(const inet::Packet *packet);

bool isForGroup(const inet::Packet *packet);

const char *streamOf(const inet::Packet *packet);

// The VLAN that it came in, or -1.
int receivedVlanOf(const inet::Packet *packet);

// Equal for two copies of a frame if a switch can tell them apart only by their VLAN, their stream and their way in.
std::string describeCopy(const inet::Packet *packet);

} // namespace skewline
