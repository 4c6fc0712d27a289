// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

#include <functional>
#include <string>
#include <vector>

namespace skewline {

// Every module below `root`, at any depth.
std::vector<omnetpp::cModule *> descendantsOf(const omnetpp::cModule *root);

std::vector<omnetpp::cModule *> networkNodes();

// A module's or a channel's path without the network's name.
std::string shortPath(const omnetpp::cComponent *component);

// The module that `user`'s clockModule parameter names, if it has one and that is set.
omnetpp::cModule *clockOf(const omnetpp::cModule *user);

// The same, or else the clock of its node, if that has one.
omnetpp::cModule *clockOrNodesOf(const omnetpp::cModule *user);

// INET's base class takes a clock from the parameter alone, so this sets it.
void defaultToNodesClock(omnetpp::cModule *user);

// The clock that counts `clock`'s oscillator and is never set.
omnetpp::cModule *freeRunningClockOf(omnetpp::cModule *clock);

// The module of an application that times its packets, if there is one.
omnetpp::cModule *packetSourceOf(omnetpp::cModule *application);

std::vector<omnetpp::cModule *> applicationsOf(const omnetpp::cModule *node);

// The application that `module` is, or is a part of, if there is one. It need not be in its node's `app`.
omnetpp::cModule *applicationAround(omnetpp::cModule *module);

// Whether this is its very C++ class.
bool hasClass(const omnetpp::cModule *module, const char *name);

// Any scheduled event that passes the `test`.
omnetpp::cEvent *findEvent(const std::function<bool(omnetpp::cEvent *)>& test);

// Reads a module's regulatorClock parameter.
bool wantsFreeRunningClock(const omnetpp::cModule *module);

} // namespace skewline
