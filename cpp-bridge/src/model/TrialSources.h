// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/ModelWriter.h"

#include <map>
#include <vector>

namespace skewline {

// Starts the sources of a dry run soon, and stops each when it has shown enough.
class TrialSources
{
  public:
    // In seconds.
    static constexpr double latestStart = 1e-3, window = 0.05, longestWait = 100;

    // Does nothing unless `module` is a source that can be started and stopped, or a socket that opens late.
    void add(omnetpp::cModule *module, ModelWriter& writer);

    // Call it once the model is described, and the configurators have had their say on the starts.
    void rememberScheduledStarts(ModelWriter& writer) const;

    // For a configurator that moves a source's start, which a dry run may have brought forward.
    static double realStart(omnetpp::cPar& start);
    static void setRealStart(omnetpp::cPar& start, double time);

    void countRelease(int application);

    // Returns whether any goes on.
    bool stopThoseThatAreDone();

    // Whether an application that is not among them has set a timer for before the `limit`.
    bool othersMaySend(double limit) const;

    // The ids of the applications that got no time to show several frames.
    std::vector<std::string> cutShort() const;

  private:
    struct Source
    {
        // Setting these to a long time stops it.
        std::vector<omnetpp::cPar *> pauses;
        int quota;
        int leastDraws;
        int sent = 0;
        bool stopped = false;
    };

    struct Start
    {
        double given;
        double real;
    };

    void stopIfDone(Source& source) const;

    // By the id of the application.
    std::multimap<int, Source> sources;
    // Each source's start, as it was before the configurators.
    std::map<omnetpp::cPar *, Start> starts;
};

} // namespace skewline
