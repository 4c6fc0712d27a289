// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.queueing.base.PacketGateBase;
import inet.queueing.contract.IPacketGate;

//
// An IEEE 802.1Qav credit-based shaper that runs on a clock. It replaces
// ~Ieee8021qCreditBasedShaper, which counts in true time, by a change of typename.
//
// Credit grows while the transmission gate behind it is open, guard band included. A frame pays
// for its whole time on the wire as it starts. There are no limits on the credit.
//
simple CreditGate extends PacketGateBase like IPacketGate
{
    parameters:
        @class(CreditGate);
        @display("i=block/bucket");
        string clockModule @mutable = default(""); // Path of an ~IClock; by default the node's clock, if it has one
        double idleSlope @unit(bps); // Counts whole frames on the wire
        int interframeGap @unit(b) = default(12B); // The port's gap, which each frame pays for too
        extraLength = default(8B); // The preamble
        @signal[creditsChanged](type=double);
        @statistic[numCredits](title="credit"; source=creditsChanged; record=vector; unit=b; interpolationmode=linear);
}
