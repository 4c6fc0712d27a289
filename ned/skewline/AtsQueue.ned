// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.queueing.queue.PacketQueue;

//
// An ~EligibilityTimeQueue that also takes frames that no meter has seen. They are eligible on
// arrival, and gPTP's go first.
//
// Equal eligibility times are ordered by arrival, and simultaneous arrivals by destination
// address, so the order does not depend on the simulator's event list.
//
simple AtsQueue extends PacketQueue
{
    parameters:
        @class(AtsQueue);
        @display("i=block/queue");
        comparatorClass = default("skewline::AtsQueueOrder");
}
