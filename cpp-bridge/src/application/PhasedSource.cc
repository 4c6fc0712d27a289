// SPDX-License-Identifier: LGPL-3.0-or-later

#include <inet/queueing/source/ActivePacketSource.h>

#include <optional>

using namespace inet;

namespace skewline {

class PhasedSource : public queueing::ActivePacketSource
{
  protected:
    void scheduleProductionTimer(clocktime_t delay) override
    {
        const clocktime_t now = getClockTime();
        clocktime_t next = due.value_or(now) + delay;
        // What a step of the clock has passed over is not made up for.
        if (next < now)
            next = delay > 0 ? next + delay * ((now - next).raw() / delay.raw() + 1) : now;
        due = next;
        scheduleClockEventAt(next, productionTimer);
    }

  private:
    std::optional<clocktime_t> due;
};

Define_Module(PhasedSource);

} // namespace skewline
