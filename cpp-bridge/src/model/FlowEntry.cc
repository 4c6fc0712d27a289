// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/FlowEntry.h"

#include "common/ModuleTree.h"

#include <set>

using namespace omnetpp;

namespace skewline {

static void checkKeys(const cValueMap& entry)
{
    const std::set<std::string> required = {"name", "source", "application", "destination", "packetLength"};
    const std::set<std::string> optional = {"pcp", "packetInterval", "rate", "burst", "maxLatency", "pathFragments"};
    for (const auto& [key, value] : entry.getFields())
        if (required.count(key) + optional.count(key) == 0)
            throw cRuntimeError("Unknown key '%s' in the configuration. The NED documentation lists the keys",
                                key.c_str());
    for (const std::string& key : required)
        if (!entry.containsKey(key.c_str()))
            throw cRuntimeError("The flow %s lacks the key '%s'", entry.str().c_str(), key.c_str());
}

static double quantityOr(const cValueMap& entry, const char *key, const char *unit, double otherwise)
{
    return entry.containsKey(key) ? entry.get(key).doubleValueInUnit(unit) : otherwise;
}

// Walks back from the destination through the fragments, which together form a tree.
static Topology::Path joinFragments(const cValue& fragments, cModule *source, cModule *destination)
{
    std::map<cModule *, cModule *> predecessors;
    for (const cValue& fragment : asArray(fragments).getArray()) {
        const auto names = asArray(fragment).asStringVector();
        for (size_t index = 1; index < names.size(); index++) {
            cModule *from = Topology::nodeNamed(names[index - 1]);
            if (predecessors.emplace(Topology::nodeNamed(names[index]), from).first->second != from)
                throw cRuntimeError("The pathFragments meet again at %s, and FRER is not modelled",
                                    names[index].c_str());
        }
    }
    Topology::Path path = {destination};
    while (path.front() != source) {
        if (predecessors.count(path.front()) == 0 || path.size() > predecessors.size())
            throw cRuntimeError("The pathFragments do not lead from the source to %s", shortPath(destination).c_str());
        path.insert(path.begin(), predecessors[path.front()]);
    }
    return path;
}

FlowEntry::FlowEntry(const cValueMap& entry, const Topology& topology)
{
    checkKeys(entry);
    cModule *source = Topology::nodeNamed(entry.get("source").stdstringValue());
    application = source->getModuleByPath(("." + entry.get("application").stdstringValue()).c_str());
    spec.name = entry.get("name").stdstringValue();
    spec.priority = entry.containsKey("pcp") ? entry.get("pcp").intValue() : 0;
    spec.payload = std::llround(entry.get("packetLength").doubleValueInUnit("b"));
    spec.contract = {quantityOr(entry, "packetInterval", "s", NAN), quantityOr(entry, "rate", "bps", NAN),
                     std::llround(quantityOr(entry, "burst", "b", 0))};
    spec.deadline = quantityOr(entry, "maxLatency", "s", NAN);

    const cValue& destination = entry.get("destination");
    const bool single = destination.getType() == cValue::STRING;
    for (const auto& name :
         single ? std::vector{destination.stdstringValue()} : asArray(destination).asStringVector()) {
        cModule *listener = Topology::nodeNamed(name);
        paths.push_back(entry.containsKey("pathFragments") ? joinFragments(entry.get("pathFragments"), source, listener)
                                                           : topology.followTables(source, listener));
        bridge::PathSpec path;
        for (const cModule *node : paths.back())
            path.nodes.push_back(shortPath(node));
        spec.paths.push_back(std::move(path));
    }
}

} // namespace skewline
