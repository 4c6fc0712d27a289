// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <omnetpp.h>

#include <vector>

namespace skewline {

// Reads all clocks of a network at one time. It has no timer, which would change the run's events.
class ClockReader
{
  public:
    ClockReader();

    // There are none if the last were taken only just now.
    std::vector<bridge::Sighting> read();

  private:
    std::vector<int> clocks;
    omnetpp::simtime_t due;
};

} // namespace skewline
