// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.node.tsn.TsnDevice;

//
// A ~TsnDevice with a ~SkewOscillator, whose applications send by its clock, into strict-priority
// queues. With hasEgressTrafficFiltering, it shapes its own streams with ~AtsMeter.
//
module AtsDevice extends TsnDevice
{
    parameters:
        @display("i=device/card");
        string regulatorClock @enum("synchronized", "free-running") = default("synchronized"); // The clock of the sources, meters and eligibility gates
        string regulatorClockModule = absPath(".clock") + (regulatorClock == "free-running" ? ".underlyingClock" : ""); // The path of that clock

        clock.typename = default("SettableClock");
        clock.oscillator.typename = default("SkewOscillator");
        app[*].clockModule = default(this.regulatorClockModule);
        app[*].source.clockModule = default(this.regulatorClockModule);

        bridging.streamFilter.*.meter[*].typename = default("AtsMeter");
        bridging.streamFilter.*.meter[*].regulatorClock = default(this.regulatorClock);
        bridging.streamFilter.*.meter[*].packetOverheadLength = default(-1b);
        bridging.streamFilter.*.filter[*].typename = default("AtsFilter");

        hasEgressTrafficShaping = default(true);
        eth[*].macLayer.queue.queue[*].typename = default("AtsQueue");
        eth[*].macLayer.queue.transmissionSelectionAlgorithm[*].clockModule = default(this.regulatorClockModule);
        eth[*].macLayer.queue.transmissionGate[*].clockModule = default(absPath(".clock"));
        eth[*].macLayer.queue.transmissionSelectionAlgorithm[*].typename = default(this.hasEgressTrafficFiltering ? "AtsGate" : "");
        ieee8021q.typename = default("Ieee8021qProtocol");

        // gPTP takes its timestamps at the start of a frame.
        eth[*].phyLayer.typename = default(hasFramePreemption ? "EthernetPreemptingPhyLayer" : hasCutthroughSwitching ? "EthernetStreamingPhyLayer" : hasTimeSynchronization ? "EthernetStreamingPhyLayer" : "EthernetPhyLayer");
}
