// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

#include <set>
#include <string>

// Expressions as trees in JSON. Their printed text rounds numbers, and does not say whose parameter a name means.
namespace skewline::json {

// Each reference is replaced by the parameter that it leads to. One to an `altered` parameter says only that.
std::string expression(const omnetpp::cPar& parameter, const std::set<const omnetpp::cPar *>& altered);

// For an `expr(...)`, whose names are resolved later, as a packet filter's are.
std::string expression(const omnetpp::cDynamicExpression& deferred);

} // namespace skewline::json
