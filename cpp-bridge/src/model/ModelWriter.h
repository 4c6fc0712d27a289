// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

#include <map>
#include <set>
#include <string>

namespace skewline {

// Describes modules as JSON, for Rust to judge. Quantities are in seconds, bits, bit/s and ppm.
class ModelWriter
{
  public:
    // Describes this parameter as it is now, whatever a dry run does to it later.
    void remember(omnetpp::cPar& parameter);

    std::string describe(omnetpp::cModule *module) const;

    // The configuration, the time base, and the keys of the ini lines that set parameters.
    static std::string describeRun(const std::map<std::string, std::string>& more);

  private:
    std::string describeParameter(omnetpp::cPar& parameter, const std::string& path) const;
    std::string describeComponent(omnetpp::cComponent *component) const;
    std::string describeConnection(omnetpp::cGate *gate) const;

    std::map<const omnetpp::cPar *, std::string> remembered;
    std::set<const omnetpp::cPar *> altered;
};

// In seconds; negative if there is none.
double configuredTimeLimit();

} // namespace skewline
