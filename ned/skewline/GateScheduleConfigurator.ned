// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.linklayer.configurator.gatescheduling.base.GateScheduleConfiguratorBase;
import inet.linklayer.configurator.gatescheduling.contract.IGateScheduleConfigurator;

//
// Sets the gates and the sources' offsets so that each flow keeps its maxLatency and maxJitter on
// clocks that are up to sync apart. It replaces ~EagerGateScheduleConfigurator by a change of
// typename, and takes the same configuration.
//
// Each gate is open to the other queues between the windows. A source that has an
// initialProductionOffset starts at its phase from then on.
//
simple GateScheduleConfigurator extends GateScheduleConfiguratorBase like IGateScheduleConfigurator
{
    parameters:
        @class(GateScheduleConfigurator);
        @display("i=block/cogwheel");
        gateCycleDuration = default(0s); // Has no effect: each port's cycle follows from its flows
        double tolerance @unit(ppm) = default(100ppm); // The bound on the frequency offset
        double wander @unit(ppm) = default(0ppm); // The bound on the frequency wander
        double servo @unit(ppm) = default(0ppm); // What a servo may add to the frequency error
        double jitter @unit(s) = default(2ns); // Peak to peak
        double tick @unit(s) = default(1ns); // The resolution
        double rho = default(nan); // With eta, the bounds of any two clocks, in place of the five above
        double eta @unit(s) = default(nan s); // See rho
        double sync @unit(s) = default(1us); // Delta, the least that the schedule must tolerate
        double switchLatency @unit(s) = default(0s); // The longest from a frame's last bit until it joins its queue
        int bestEffortFrame @unit(b) = default(0B); // The largest frame that is not in the configuration
        bool alert = default(true); // Shows warnings in Cmdenv's express mode too
}
