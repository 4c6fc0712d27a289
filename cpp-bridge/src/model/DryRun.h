// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/ModelWriter.h"
#include "model/StaticTables.h"
#include "model/WayBack.h"
#include "monitor/FrameWatcher.h"

#include <map>
#include <memory>

namespace skewline {

// Reports every module, lets each source send a few frames soon, reports their every step, and ends the process.
class DryRun
{
  public:
    // Call this once the network is built, and `start` once it is initialized.
    DryRun();
    void start();

    // `drained` says that no frame was left in the network.
    [[noreturn]] void end(bool drained) const;

  private:
    class Poll;

    struct Source
    {
        omnetpp::cPar *interval;
        int sent = 0;
        bool stopped = false;
    };

    void addConfigurator();
    void prepare(omnetpp::cModule *module);
    omnetpp::cPar& changeable(omnetpp::cModule *module, const char *parameter);
    void see(const bridge::Sighting& sighting, const char *note);
    void stopIfDone(Source& source) const;
    void poll();

    ModelWriter writer;
    StaticTables tables;
    WayBack wayBack;
    std::unique_ptr<FrameWatcher> watcher;
    // By the id of the application.
    std::multimap<int, Source> sources;
    // Each source's start, with the value that it was given here.
    std::map<omnetpp::cPar *, double> starts;
    bool addedConfigurator = false;
    omnetpp::simtime_t earliestEnd;
};

} // namespace skewline
