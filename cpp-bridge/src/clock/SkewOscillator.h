// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/clock/base/OscillatorBase.h>
#include <inet/common/scenario/IScriptable.h>

#include <optional>

namespace skewline {

class SkewOscillator : public inet::OscillatorBase, public inet::IScriptable
{
  public:
    omnetpp::simtime_t getNominalTickLength() const override { return nominalTickLength; }
    int64_t getNumTicksAtOrigin() const override { return 0; }
    omnetpp::simtime_t getComputationOrigin() const override { return SIMTIME_ZERO; }
    int64_t computeTicksForInterval(omnetpp::simtime_t interval) const override;
    omnetpp::simtime_t computeIntervalForTicks(int64_t ticks) const override;
    void processCommand(const omnetpp::cXMLElement& command) override;

  protected:
    void initialize(int stage) override;
    void scheduleTickTimer() override;

  private:
    bridge::OscillatorSpec readSpec() const;

    omnetpp::simtime_t nominalTickLength;
    std::optional<rust::Box<bridge::Oscillator>> core;
    uint64_t seed = 0;
};

} // namespace skewline
