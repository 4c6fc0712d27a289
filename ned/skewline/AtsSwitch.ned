// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.node.tsn.TsnSwitch;

//
// A ~TsnSwitch with a ~SkewOscillator, an ~AtsMeter for each stream, and eligibility queues and
// gates on every port, all on one clock. Its meters count whole frames on the wire.
//
module AtsSwitch extends TsnSwitch
{
    parameters:
        @display("i=device/switch");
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
        eth[*].macLayer.queue.transmissionSelectionAlgorithm[*].typename = default("AtsGate");
        hasIngressTrafficFiltering = default(true);

        // gPTP takes its timestamps at the start of a frame.
        eth[*].phyLayer.typename = default(hasFramePreemption ? "EthernetPreemptingPhyLayer" : hasCutthroughSwitching ? "EthernetStreamThroughPhyLayer" : hasTimeSynchronization ? "EthernetStreamingPhyLayer" : "EthernetPhyLayer");
}
