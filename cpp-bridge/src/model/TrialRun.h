// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/ModelWriter.h"
#include "monitor/FrameWatcher.h"

#include <memory>

namespace skewline {

// A run that only shows another process what the model does. It runs no script, and writes no file.
class TrialRun
{
  public:
    // Call this once the network is built, `start` once it is initialized, and `finish` if OMNeT++ ends the run.
    TrialRun();
    virtual ~TrialRun() = default;
    virtual void start() = 0;
    virtual void finish() = 0;

  protected:
    // Whatever is done to it, the report has it as the model gave it.
    omnetpp::cPar& alter(omnetpp::cModule *module, const char *parameter);

    ModelWriter writer;
    std::unique_ptr<FrameWatcher> watcher;
};

} // namespace skewline
