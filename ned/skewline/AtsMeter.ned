// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.queueing.base.PacketMeterBase;
import inet.queueing.contract.IPacketMeter;

//
// An IEEE 802.1Qcr scheduler. It replaces ~EligibilityTimeMeter by a change of typename, and
// works with INET's ~EligibilityTimeFilter, ~EligibilityTimeQueue and ~EligibilityTimeGate.
//
// Frames that no meter has seen, gPTP's among them, pass the node's eligibility queues.
// A backward step of the clock does not count towards the residence time.
// All statistics are stamped in true time.
//
simple AtsMeter extends PacketMeterBase like IPacketMeter
{
    parameters:
        @class(AtsMeter);
        @display("i=block/bucket");
        string clockModule = default(""); // Path of an ~IClock; by default the node's clock, if it has one
        string regulatorClock @enum("synchronized", "free-running") = default("synchronized"); // Free-running ignores what gPTP does to that clock
        string kind @enum("per-flow", "interleaved") = default("per-flow"); // Interleaved meters share a scheduler group for each input port and PCP
        string group = default(""); // In place of kind: the meters of a node that give one name share a scheduler group
        int packetOverheadLength @unit(b) = default(0b); // Added to each packet; -1b works out MAC header, tag, padding, FCS, preamble and gap
        double committedInformationRate @unit(bps) = default(nan bps); // Leave it out where an ~AtsConfigurator sets it
        int committedBurstSize @unit(b) = default(0b); // Leave it out where an ~AtsConfigurator sets it
        double maxResidenceTime @unit(s) = default(-1s); // A frame that would wait longer is discarded; negative for no limit
        bool checkSetup = default(true); // Stops with an error if a gate or a source would use the wrong clock
        string traceFile = default(""); // Records the decisions of all the network's meters, for skewline replay
        @signal[regulatorDelay](type=simtime_t);
        @signal[tokensChanged](type=double);
        @signal[frameDiscarded](type=inet::Packet);
        @signal[timeError](type=simtime_t);
        @statistic[regulatorDelay](title="wait until eligible"; record=max,mean,vector; unit=s; interpolationmode=none);
        @statistic[numTokens](title="tokens, negative while frames wait"; source=tokensChanged; record=vector; unit=b; interpolationmode=linear);
        @statistic[discardedFrames](title="frames over the residence time"; source=frameDiscarded; record=count; unit=pk);
        @statistic[timeError](title="clock less true time"; record=min,max,vector; unit=s; interpolationmode=linear);
}
