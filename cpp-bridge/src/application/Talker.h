// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/clock/common/ClockEvent.h>
#include <inet/common/SimpleModule.h>
#include <inet/common/clock/ClockUserModuleBase.h>
#include <inet/linklayer/common/MacAddress.h>

#include <optional>

namespace skewline {

class Talker : public inet::ClockUserModuleBase
{
  public:
    ~Talker() override { cancelAndDeleteClockEvent(timer); }

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void handleMessage(omnetpp::cMessage *message) override;

  private:
    bridge::SourceSpec readSpec() const;
    void scheduleRelease();
    void release();

    std::optional<rust::Box<bridge::Source>> core;
    inet::ClockEvent *timer = nullptr;
    inet::MacAddress destination;
    std::vector<int> interfaceIds;
    int64_t numSent = 0;
};

} // namespace skewline
