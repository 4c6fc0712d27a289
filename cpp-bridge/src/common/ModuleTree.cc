// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/ModuleTree.h"

#include <inet/common/ModuleAccess.h>

using namespace omnetpp;

namespace skewline {

std::vector<cModule *> descendantsOf(const cModule *root)
{
    std::vector<cModule *> found;
    for (size_t next = 0; root != nullptr; root = next < found.size() ? found[next++] : nullptr)
        for (cModule::SubmoduleIterator child(root); !child.end(); ++child)
            found.push_back(*child);
    return found;
}

std::vector<cModule *> networkNodes()
{
    std::vector<cModule *> nodes;
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (inet::isNetworkNode(module))
            nodes.push_back(module);
    return nodes;
}

std::string shortPath(const cComponent *component)
{
    const std::string path = component->getFullPath();
    return path.substr(path.find('.') + 1);
}

cModule *clockOf(const cModule *user)
{
    const char *path = user->hasPar("clockModule") ? user->par("clockModule").stringValue() : "";
    return opp_isempty(path) ? nullptr : user->getModuleByPath(path);
}

cModule *clockOrNodesOf(const cModule *user)
{
    const cModule *node = inet::findContainingNode(user);
    return clockOf(user) != nullptr || node == nullptr ? clockOf(user) : node->getSubmodule("clock");
}

void defaultToNodesClock(cModule *user)
{
    if (const cModule *clock = clockOrNodesOf(user); clock != clockOf(user))
        user->par("clockModule").setStringValue(clock->getFullPath());
}

cModule *freeRunningClockOf(cModule *clock)
{
    cModule *underlying = clock != nullptr ? clock->getSubmodule("underlyingClock") : nullptr;
    return underlying != nullptr ? underlying : clock;
}

cModule *packetSourceOf(cModule *application)
{
    cModule *source = application->hasPar("clockModule") ? application : application->getSubmodule("source");
    return source != nullptr && source->hasPar("clockModule") ? source : nullptr;
}

std::vector<cModule *> applicationsOf(const cModule *node)
{
    std::vector<cModule *> applications;
    for (cModule::SubmoduleIterator child(node); !child.end(); ++child)
        if ((*child)->isName("app"))
            applications.push_back(*child);
    return applications;
}

cModule *applicationAround(cModule *module)
{
    for (; module != nullptr; module = module->getParentModule())
        if (module->isName("app") && inet::isNetworkNode(module->getParentModule()))
            return module;
    return nullptr;
}

bool wantsFreeRunningClock(const cModule *module)
{
    return module->par("regulatorClock").stdstringValue() == "free-running";
}

} // namespace skewline
