// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.protocolelement.shaper.EligibilityTimeGate;

//
// An ~EligibilityTimeGate that can use a clock in a debug build of INET, whose checks stop the
// original once a frame waits. It replaces it by a change of typename, and times frames alike.
//
simple AtsGate extends EligibilityTimeGate
{
    parameters:
        @class(AtsGate);
        @display("i=block/cogwheel");
}
