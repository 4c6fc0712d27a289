// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/WatchedEvents.h"

#include "model/Report.h"

#include <sys/time.h>

#include <atomic>
#include <csignal>
#include <cstdio>

using namespace omnetpp;

namespace skewline {

Register_Class(WatchedEvents);

static constexpr int64_t mostEventsAtOneTime = 300'000;
// Of the processor's time, so that a busy machine changes nothing.
static constexpr int mostSecondsInOneEvent = 3;

static std::atomic<bool> hasAdvanced = true;

// The process is stuck inside one event, so only its exit status can tell.
static void endIfStuck(int /*signal*/)
{
    constexpr int stuckStatus = 70;
    if (!hasAdvanced.exchange(false))
        std::_Exit(stuckStatus);
}

void WatchedEvents::watch(Watcher watcher)
{
    check_and_cast<WatchedEvents *>(getSimulation()->getFES())->watcher = std::move(watcher);
    std::signal(SIGVTALRM, endIfStuck);
    const itimerval period{{mostSecondsInOneEvent, 0}, {mostSecondsInOneEvent, 0}};
    setitimer(ITIMER_VIRTUAL, &period, nullptr);
}

cEvent *WatchedEvents::removeFirst()
{
    hasAdvanced = true;
    cEvent *next = peekFirst();
    if (next != nullptr && watcher) {
        eventsAtThatTime = next->getArrivalTime() == latestTime ? eventsAtThatTime + 1 : 0;
        latestTime = next->getArrivalTime();
        const auto *module = dynamic_cast<cModule *>(next->getTargetObject());
        if (eventsAtThatTime > mostEventsAtOneTime && module != nullptr)
            endTrialRun({{"stalled_in", std::to_string(module->getId())}});
        watcher(next);
    }
    return cEventHeap::removeFirst();
}

} // namespace skewline
