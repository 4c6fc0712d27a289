// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "monitor/FrameWatcher.h"

#include <inet/common/SimpleModule.h>

#include <memory>
#include <optional>

namespace skewline {

class BoundMonitor : public inet::SimpleModule, public omnetpp::cListener
{
  public:
    // For each path. It is empty until the network is initialized.
    rust::Vec<bridge::PathProgress> getProgress() const;
    // Empty while the bounds hold.
    std::string getVoidReason() const;

    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const char *brokenPromise,
                       omnetpp::cObject *details) override;

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void finish() override;

  private:
    void see(const bridge::Sighting& sighting, const char *note);
    void tellFindings();

    std::unique_ptr<FrameWatcher> watcher;
    // Sources may send while the network is still being initialized.
    std::vector<std::pair<bridge::Sighting, std::string>> earlySightings;
    std::optional<rust::Box<bridge::Monitor>> core;
    std::vector<omnetpp::cNamedObject> flowNames;
    int64_t numViolations = 0;
};

} // namespace skewline
