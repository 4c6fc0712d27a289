// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.applications.contract.IApp;
import inet.clock.contract.IClock;
import inet.common.Module;

//
// Sends one flow of tagged Ethernet frames, as early as its specification allows or at listed times.
// That is a packetInterval, or a rate and a burst. All times are local.
//
module Talker extends Module like IApp
{
    parameters:
        @class(Talker);
        @application;
        @display("i=block/source");
        string clockModule = default(""); // Path of an ~IClock; ".clock" for the talker's own
        string destAddress; // A MAC address
        object interfaces = default(["eth[0]"]); // Each frame leaves through all of these
        int pcp = default(0); // The priority
        bool hasSequenceNumbering = default(false); // Adds FRER's tag of 6B to each frame
        int packetLength @unit(b); // The frame without MAC header, tag and FCS
        int minPacketLength @unit(b) = default(packetLength); // Each packet draws its length, down to this
        int sizeSeed = default(0); // Selects those lengths
        int packetOverheadLength @unit(b) = default(-1b); // What rate and burst count on top; -1b works it out
        double packetInterval @unit(s) = default(nan s); // The period
        int packetsPerInterval = default(1); // Released together in each period
        double rate @unit(bps) = default(nan bps); // Counts whole frames on the wire
        int burst @unit(b) = default(0b); // Counts whole frames on the wire
        double startTime @unit(s) = default(nan s); // By default, the start of the run
        object sendTimes = default(nullptr); // [time, ...], in place of a greedy source
        double repeat @unit(s) = default(nan s); // Repeats the sendTimes
        @signal[packetSent](type=inet::Packet);
        @statistic[packetSent](title="frames sent"; record=count; unit=pk);
    gates:
        input socketIn;
        output socketOut;
    submodules:
        clock: <default("")> like IClock if typename != "" {
            oscillator.typename = default("SkewOscillator");
            @display("p=100,100");
        }
    connections allowunconnected:
}
