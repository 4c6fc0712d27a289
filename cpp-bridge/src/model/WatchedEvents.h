// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

#include <functional>

namespace skewline {

// The future event set of a trial run. It shows each event before it happens, and ends a run that makes no progress.
class WatchedEvents : public omnetpp::cEventHeap
{
  public:
    using Watcher = std::function<void(omnetpp::cEvent *next)>;

    // Call it once the network is initialized, since a configurator may take long.
    static void watch(Watcher watcher);

    omnetpp::cEvent *removeFirst() override;

  private:
    Watcher watcher;
    omnetpp::simtime_t latestTime;
    int64_t eventsAtThatTime = 0;
};

} // namespace skewline
