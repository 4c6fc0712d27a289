// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>
#include <skewline/bridge.h>

#include <string>
#include <vector>

namespace skewline {

// Runs a call into Rust, and turns its error or panic into an OMNeT++ error that names the module.
template <typename Call>
auto callRust(const omnetpp::cModule *module, Call call) -> decltype(call())
{
    try {
        return call();
    }
    catch (const rust::Error& error) {
        throw omnetpp::cRuntimeError("%s: %s", module->getFullPath().c_str(), error.what());
    }
}

inline int timeExponent()
{
    return omnetpp::SimTime::getScaleExp();
}

void recordScalars(omnetpp::cModule *module, const rust::Vec<bridge::Scalar>& scalars);

// Logs `text`, unless it is empty. Express mode hides the log, so the module's alert parameter shows it there too.
void warn(const omnetpp::cModule *module, const std::string& text);

// Reads the parameters of a ClockPromiseBase.
bridge::PromiseSpec readPromise(const omnetpp::cModule *module);

const omnetpp::cValueArray& asArray(const omnetpp::cValue& value);

// Creates the folder of a file that the run is about to write.
const char *prepareOutputFile(const char *path);

} // namespace skewline
