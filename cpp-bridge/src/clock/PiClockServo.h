// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/clock/base/ClockServoBase.h>

#include <optional>

namespace skewline {

class PiClockServo : public inet::ClockServoBase
{
  public:
    void adjustClockForDifference(inet::clocktime_t timeDifference, inet::ppm rateDifference) override;

  protected:
    void initialize(int stage) override;

  private:
    std::optional<rust::Box<bridge::Servo>> core;
    double frequencyPpm = 0;
};

} // namespace skewline
