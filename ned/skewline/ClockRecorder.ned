// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.common.SimpleModule;

//
// Records how far each node's clock is ahead of a reference, as a vector and as its extremes.
//
// A model needs no NED file of its own for this: `skewline-record = true` in its ini file adds one, and a
// ~BoundMonitor, and leaves its bounds as they are.
//
simple ClockRecorder extends SimpleModule
{
    parameters:
        @class(ClockRecorder);
        @display("i=block/timer");
        string referenceNode = default(""); // By default the first grandmaster of gPTP, or else true time
        double startTime @unit(s) = default(0s); // Leaves out the time before the servos lock
        double sampleInterval @unit(s) = default(32.725618034ms); // Such that the samples fall on every part of a Sync interval and of a tick
        string sampleFile = default(""); // A CSV file with the time and each node's reading, in units of the time resolution
        @signal[clockError](type=simtime_t);
        @statistic[clockError](title="clock error"; source=demux(clockError); record=vector,min,max; unit=s; interpolationmode=linear);
}
