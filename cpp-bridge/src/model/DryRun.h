// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/Addressees.h"
#include "model/StaticTables.h"
#include "model/TrialRun.h"
#include "model/TrialSources.h"
#include "model/WayBack.h"

namespace skewline {

// Reports every module, lets each source send a few frames soon, reports their every step, and ends the process.
class DryRun : public TrialRun
{
  public:
    DryRun();
    void start() override;
    [[noreturn]] void finish() override;

  private:
    class Poll;

    void addConfigurator();
    void prepare(omnetpp::cModule *module);
    void see(const bridge::Sighting& sighting, const char *note);
    void poll();
    // `drained` says that no frame was left in the network.
    [[noreturn]] void end(bool drained);

    StaticTables tables;
    WayBack wayBack;
    TrialSources sources;
    Addressees addressees;
    bool addedConfigurator = false;
    bool drewParameters;
    omnetpp::simtime_t earliestEnd;
    // The last events at which a source was still sending, and at which a frame other than gPTP's was queued.
    omnetpp::eventnumber_t lastSending = 0, lastProgress = 0;
};

} // namespace skewline
