// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/common/clock/ClockUserModuleMixin.h>

namespace skewline {

// Cancels only timers that are scheduled. A debug INET checks any other as if it were, and stops.
template <typename ClockUser>
class CarefulTimers : public ClockUser
{
  public:
    omnetpp::cMessage *cancelClockEvent(inet::ClockEvent *timer) override
    {
        return this->isScheduledClockEvent(timer) ? ClockUser::cancelClockEvent(timer) : timer;
    }

    void rescheduleClockEventAt(inet::clocktime_t time, inet::ClockEvent *timer) override
    {
        cancelClockEvent(timer);
        this->scheduleClockEventAt(time, timer);
    }
};

} // namespace skewline
