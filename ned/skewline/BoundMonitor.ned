// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.common.SimpleModule;

//
// Compares the true delay of every frame, from its release to its last bit at the listener, with
// the ~AtsConfigurator's bound. Once a ~ClockAuditor finds a broken promise, the bounds are void:
// frames over them are still counted, but no longer stop the run.
//
simple BoundMonitor extends SimpleModule
{
    parameters:
        @class(BoundMonitor);
        @display("i=block/check");
        string configuratorModule = default("^.atsConfigurator"); // Path of the ~AtsConfigurator
        bool stopOnViolation = default(false); // Ends the run with an error at the first frame over its bound
        string frameLogFile = default(""); // A CSV file with a row for every release, reception and drop
        bool alert = default(true); // Shows findings in express mode too
        @signal[delay](type=double);
        @signal[margin](type=double);
        @statistic[delay](title="true delay"; source=demux(delay); record=vector; unit=s; interpolationmode=none);
        @statistic[margin](title="bound less delay"; source=demux(margin); record=vector; unit=s; interpolationmode=none);
}
