// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/common/SimpleModule.h>
#include <inet/common/packet/Packet.h>

#include <map>
#include <optional>

namespace skewline {

class BoundMonitor : public inet::SimpleModule, public omnetpp::cListener
{
  public:
    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *object,
                       omnetpp::cObject *details) override;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const char *brokenPromise,
                       omnetpp::cObject *details) override;

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void finish() override;

  private:
    void noteRelease(const omnetpp::cModule *sender, inet::Packet *packet);
    void noteReception(const omnetpp::cModule *receiver, const inet::Packet *frame);
    void noteDrop(const omnetpp::cModule *dropper, const inet::Packet *packet);

    std::optional<rust::Box<bridge::Monitor>> core;
    std::map<const omnetpp::cModule *, size_t> flowOfApplication;
    std::vector<omnetpp::cNamedObject> flowNames;
    int64_t numViolations = 0;
};

} // namespace skewline
