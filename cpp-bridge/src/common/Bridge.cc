// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/Bridge.h"

#include <skewline.h>

#include <filesystem>

using namespace omnetpp;

namespace skewline {

static void logFromRust(SkewlineLogLevel level, const char *message)
{
    EV_STATICCONTEXT
    if (level == SKEWLINE_LOG_LEVEL_WARNING)
        EV_WARN << message << "\n";
    else
        EV_INFO << message << "\n";
}

EXECUTE_ON_STARTUP(skewline_set_log_callback(logFromRust))

void recordScalars(cModule *module, const rust::Vec<bridge::Scalar>& scalars)
{
    for (const auto& scalar : scalars) {
        const std::string unit(scalar.unit);
        module->recordScalar(std::string(scalar.name).c_str(), scalar.value, unit.empty() ? nullptr : unit.c_str());
    }
}

void warn(const cModule *module, const std::string& text)
{
    EV_STATICCONTEXT
    if (text.empty())
        return;
    EV_WARN << text << "\n";
    if (module->par("alert"))
        getEnvir()->alert(("Warning: " + text).c_str());
}

bridge::PromiseSpec readPromise(const cModule *module)
{
    return {module->par("tolerance"), module->par("wander"), module->par("servo"), module->par("jitter"),
            module->par("tick"),      module->par("rho"),    module->par("eta"),   module->par("sync")};
}

const cValueArray& asArray(const cValue& value)
{
    return *check_and_cast<const cValueArray *>(value.objectValue());
}

const char *prepareOutputFile(const char *path)
{
    // If this fails, opening the file fails too, with a better message.
    std::error_code ignored;
    std::filesystem::create_directories(std::filesystem::path(path).parent_path(), ignored);
    return path;
}

} // namespace skewline
