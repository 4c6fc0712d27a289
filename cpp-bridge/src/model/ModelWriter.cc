// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/ModelWriter.h"

#include "common/ModuleTree.h"
#include "model/Expression.h"
#include "model/Json.h"
#include "shaper/AtsMeter.h"

#include <inet/common/ModuleAccess.h>
#include <inet/networklayer/common/NetworkInterface.h>

using namespace omnetpp;

namespace skewline {

// The line that the ini files have for this key of a component, even where NED leaves it no say.
static std::string describeLine(const std::string& path, const char *key)
{
    const auto& entry = getEnvir()->getConfigEx()->getParameterEntry(path.c_str(), key, true);
    if (opp_isempty(entry.getValue()))
        return "null";
    constexpr size_t longestQuote = 200;
    return json::object({{"key", json::string(entry.getKey())},
                         {"value", json::string(std::string(entry.getValue()).substr(0, longestQuote))},
                         {"place", json::string(entry.getSourceLocation().str())}});
}

// An expression may fail out of its usual context, and a path may lead nowhere.
template <typename Describe>
static std::string orNull(Describe describe)
{
    try {
        return describe();
    }
    catch (const std::exception&) {
        return "null";
    }
}

std::string ModelWriter::describeParameter(cPar& parameter, const std::string& path) const
{
    const auto *owner = check_and_cast<cComponent *>(parameter.getOwner());
    json::Fields fields = {{"value", orNull([&] { return json::value(parameter.getValue()); })},
                           {"line", describeLine(path, parameter.getName())}};
    if (parameter.isExpression())
        fields.emplace_back("expression", json::expression(parameter, altered));
    if (parameter.getType() == cPar::STRING && opp_stringendswith(parameter.getName(), "Module"))
        fields.emplace_back(
            "target", orNull([&] { return std::to_string(owner->getModuleByPath(parameter.stringValue())->getId()); }));
    return json::object(fields);
}

void ModelWriter::remember(cPar& parameter)
{
    remembered.insert_or_assign(&parameter, describeParameter(parameter, parameter.getOwner()->getFullPath()));
    altered.insert(&parameter);
}

std::string ModelWriter::describeComponent(cComponent *component) const
{
    const std::string path = component->getFullPath();
    json::Fields parameters;
    for (int index = 0; index < component->getNumParams(); index++) {
        cPar& parameter = component->par(index);
        const auto known = remembered.find(&parameter);
        parameters.emplace_back(parameter.getName(),
                                known != remembered.end() ? known->second : describeParameter(parameter, path));
    }
    return json::object({{"path", json::string(shortPath(component))},
                         {"ned_type", json::string(component->getNedTypeName())},
                         {"class", json::string(component->getClassName())},
                         {"parameters", json::object(parameters)}});
}

std::string ModelWriter::describeConnection(cGate *gate) const
{
    std::vector<std::string> channels;
    for (const cGate *step = gate; step != nullptr; step = step->getNextGate())
        if (step->getChannel() != nullptr && dynamic_cast<cIdealChannel *>(step->getChannel()) == nullptr)
            channels.push_back(describeComponent(step->getChannel()));
    const cGate *end = gate->getPathEndGate();
    return json::object({{"to", std::to_string(end->getOwnerModule()->getId())},
                         {"index", std::to_string(end->isVector() ? end->getIndex() : 0)},
                         {"channels", json::array(channels)}});
}

std::string ModelWriter::describe(cModule *module) const
{
    // Some of INET's compound modules, gPTP for one, send by themselves.
    std::vector<std::string> outputs;
    for (cModule::GateIterator gate(module); !gate.end(); ++gate)
        if ((*gate)->getType() == cGate::OUTPUT && (*gate)->getPreviousGate() == nullptr && (*gate)->getNextGate())
            outputs.push_back(describeConnection(*gate));
    const char *kind = inet::isNetworkNode(module)                                 ? "node"
                       : dynamic_cast<inet::NetworkInterface *>(module) != nullptr ? "interface"
                       : applicationAround(module) == module                       ? "application"
                                                                                   : "part";
    const auto *meter = dynamic_cast<AtsMeter *>(module);
    const auto *interface = dynamic_cast<inet::NetworkInterface *>(module);
    const auto idOf = [](const cModule *other) { return other != nullptr ? std::to_string(other->getId()) : "null"; };
    return json::object({{"id", idOf(module)},
                         {"parent", idOf(module->getParentModule())},
                         {"kind", json::string(kind)},
                         {"component", describeComponent(module)},
                         {"typename_line", describeLine(module->getFullPath(), "typename")},
                         {"meter_clock", idOf(meter != nullptr ? meter->getClockModule() : nullptr)},
                         {"mtu", interface != nullptr ? std::to_string(interface->getMtu()) : "null"},
                         {"outputs", json::array(outputs)}});
}

std::string ModelWriter::describeRun(const std::map<std::string, std::string>& more)
{
    const cConfigurationEx *config = getEnvir()->getConfigEx();
    const auto pairs = config->getKeyValuePairs(cConfigurationEx::FILT_PARAM);
    std::vector<std::string> lines;
    for (size_t index = 0; index < pairs.size(); index += 2)
        lines.push_back(json::array({json::string(pairs[index]), json::string(pairs[index + 1])}));
    json::Fields fields = {{"config", json::string(config->getActiveConfigName())},
                           {"iteration_variables", json::string(config->getVariable(CFGVAR_ITERATIONVARS))},
                           {"time_exponent", std::to_string(timeExponent())},
                           {"time_limit", configuredTimeLimit() < 0 ? "null" : json::number(configuredTimeLimit())},
                           {"lines", json::array(lines)}};
    fields.insert(fields.end(), more.begin(), more.end());
    return json::object(fields);
}

double configuredTimeLimit()
{
    return getEnvir()->getConfig()->getAsDouble(cConfigOption::get("sim-time-limit"), -1);
}

} // namespace skewline
