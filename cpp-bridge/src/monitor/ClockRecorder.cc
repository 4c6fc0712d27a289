// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/Bridge.h"
#include "common/ModuleTree.h"
#include "model/Report.h"

#include <inet/clock/contract/IClock.h>
#include <inet/common/SimpleModule.h>

#include <algorithm>
#include <fstream>
#include <optional>

using namespace inet;

namespace skewline {

class ClockRecorder : public SimpleModule
{
  public:
    ~ClockRecorder() override { cancelAndDelete(timer); }

  protected:
    int numInitStages() const override { return NUM_INIT_STAGES; }

    void initialize(int stage) override
    {
        SimpleModule::initialize(stage);
        if (stage != INITSTAGE_LAST || isTrialRun())
            return;
        if (par("sampleInterval").doubleValue() <= 0)
            throw cRuntimeError("The sampleInterval must be positive");
        for (const cModule *node : networkNodes())
            if (const cModule *clock = node->getSubmodule("clock"); dynamic_cast<const IClock *>(clock) != nullptr)
                clocks.emplace_back(clock->getId(), shortPath(node).c_str());
        referenceId = findReference();
        openFile();
        timer = new cMessage("SampleTimer");
        scheduleAt(par("startTime"), timer);
    }

    void handleMessage(cMessage * /*message*/) override
    {
        const simtime_t reference = read(referenceId).value_or(simTime());
        file << simTime().raw();
        for (auto& [id, name] : clocks) {
            const auto reading = read(id);
            file << ',' << (reading ? std::to_string(reading->raw()) : "");
            if (reading)
                emit(errorSignal, *reading - reference, &name);
        }
        file << '\n';
        scheduleAfter(par("sampleInterval"), timer);
    }

    void finish() override
    {
        if (file.is_open() && !file.flush())
            throw cRuntimeError("Cannot write %s", par("sampleFile").stringValue());
    }

  private:
    // A script may have deleted the clock's node.
    std::optional<simtime_t> read(int clockId) const
    {
        const auto *clock = dynamic_cast<IClock *>(getSimulation()->getModule(clockId));
        return clock != nullptr ? std::optional(clock->getClockTime().asSimTime()) : std::nullopt;
    }

    int findReference() const
    {
        const std::string named = par("referenceNode");
        for (const auto& [id, name] : clocks)
            if (named.empty() ? isGrandmaster(getSimulation()->getModule(id)->getParentModule())
                              : named == name.getName())
                return id;
        if (!named.empty())
            throw cRuntimeError("The referenceNode, %s, is no node with a clock", named.c_str());
        return -1;
    }

    static bool isGrandmaster(const cModule *node)
    {
        const auto parts = descendantsOf(node);
        const auto first =
            std::find_if(parts.begin(), parts.end(), [](auto *it) { return hasClass(it, "inet::Gptp"); });
        return first != parts.end() && (*first)->par("gptpNodeType").stdstringValue() == "MASTER_NODE";
    }

    void openFile()
    {
        const char *path = par("sampleFile");
        if (opp_isempty(path))
            return;
        file.open(prepareOutputFile(path));
        if (!file)
            throw cRuntimeError("Cannot write %s", path);
        file << "time";
        for (const auto& [id, name] : clocks)
            file << ',' << name.getName();
        file << '\n';
    }

    const simsignal_t errorSignal = registerSignal("clockError");
    // Each with the name of its node.
    std::vector<std::pair<int, cNamedObject>> clocks;
    int referenceId = -1;
    std::ofstream file;
    cMessage *timer = nullptr;
};

Define_Module(ClockRecorder);

} // namespace skewline
