// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.clock.base.OscillatorBase;
import inet.clock.contract.IOscillator;

//
// Gives any of Skewline's clock models to INET's clocks, which gPTP can then discipline.
//
// Give either the physical terms or the time error. The clock's own initialClockTime sets
// where it starts, so only changes of the time error matter.
//
simple SkewOscillator extends OscillatorBase like IOscillator
{
    parameters:
        @class(SkewOscillator);
        @display("i=block/timer");
        double nominalTickLength @unit(s) = default(1ns); // The clock's resolution
        double driftRate @unit(ppm) = default(0ppm); // The frequency offset at 25 degrees Celsius
        object temperature = default([]); // Points [[time, degrees Celsius], ...], linear in between
        double driftPerKelvin @unit(ppm) = default(0ppm); // The change of frequency for each kelvin above 25 degrees
        double agingPerYear @unit(ppm) = default(0ppm); // The change of frequency in a year
        double wander @unit(ppm) = default(0ppm); // The bound on a random, smooth change of frequency
        double wanderTime @unit(s) = default(1s); // The time scale of the fastest wander
        double jitter @unit(s) = default(0s); // Random phase noise, peak to peak
        int seed = default(-1); // Selects the jitter and wander; -1 draws it from the module's random stream
        object error = default([]); // Points [[time, time error], ...], linear in between
        string errorFile = default(""); // A clock log to replay as the time error
        double repeat @unit(s) = default(nan s); // Restarts the error or temperature this long after its first point
        @signal[preOscillatorStateChanged];
        @signal[postOscillatorStateChanged];
}
