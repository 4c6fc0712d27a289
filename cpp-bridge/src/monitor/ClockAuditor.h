// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/clock/contract/IClock.h>
#include <inet/common/SimpleModule.h>

#include <optional>

namespace skewline {

class ClockAuditor : public inet::SimpleModule, public omnetpp::cListener
{
  public:
    ~ClockAuditor() override { cancelAndDelete(timer); }

    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const omnetpp::SimTime& time,
                       omnetpp::cObject *details) override;

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void handleMessage(omnetpp::cMessage *message) override;
    void finish() override;

  private:
    void sample();

    std::optional<rust::Box<bridge::Auditor>> core;
    std::vector<int> clockIds;
    omnetpp::cMessage *timer = nullptr;
    bool started = false;
    std::string brokenPromise;
};

} // namespace skewline
