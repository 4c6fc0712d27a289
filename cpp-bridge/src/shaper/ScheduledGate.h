// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"
#include "common/CarefulTimers.h"

#include <inet/queueing/gate/PeriodicGate.h>

#include <optional>

namespace skewline {

class ScheduledGate : public CarefulTimers<inet::queueing::PeriodicGate>, public omnetpp::cListener
{
  public:
    ~ScheduledGate() override { cancelAndDelete(stepTimer); }

    // How long it has been open, on its clock and from some fixed instant.
    inet::clocktime_t getOpenTime() const;

    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const omnetpp::SimTime& time,
                       omnetpp::cObject *details) override;

  protected:
    void findClockModule() override;
    void handleParameterChange(const char *name) override;
    void initializeGating() override;
    void handleMessage(omnetpp::cMessage *message) override;
    bool canPacketFlowThrough(inet::Packet *packet) const override;

  private:
    // Returns whether the gate is to be open until then.
    bool scheduleNextEdge();

    std::optional<rust::Box<bridge::Gate>> core;
    omnetpp::cMessage *stepTimer = nullptr;
    bool hasExactGuardBand = true;
};

} // namespace skewline
