// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.clock.base.ClockServoBase;
import inet.clock.contract.IClockServo;

//
// A PI servo for INET's gPTP. It steps the clock once, at the second measurement, and only
// slews it from then on, unless a measurement was far off. Select it with gptp.clockServo.typename.
//
module PiClockServo extends ClockServoBase like IClockServo
{
    parameters:
        @class(PiClockServo);
        @display("i=block/control");
        double proportionalGain = default(0.16); // The share of the offset to slew away before the next measurement
        double integralGain = default(0.016); // The share of the offset that becomes a lasting change of frequency
        double maxCorrection @unit(ppm) = default(250ppm); // The bound on the frequency correction
        double stepThreshold @unit(s) = default(10ms); // When the offset jumps by more, the servo starts afresh
        @signal[offsetMeasured](type=simtime_t);
        @statistic[offset](title="offset from the grandmaster"; source=offsetMeasured; record=vector; unit=s; interpolationmode=none);
}
