// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <set>

namespace skewline {

// Asks every interface whether the destinations of a dry run's frames are its own.
class Addressees
{
  public:
    void see(const bridge::Sighting& queued);

    // Call it at the end, when the listeners have joined their groups.
    void report() const;

  private:
    std::set<int64_t> macAddresses, ipAddresses;
};

} // namespace skewline
