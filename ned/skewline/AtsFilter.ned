// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.protocolelement.shaper.EligibilityTimeFilter;

//
// Drops what the meter in front of it has refused, whatever that meter is. Behind an ATS
// scheduler it is an ~EligibilityTimeFilter. Behind a policer it passes green frames, and where
// the meter is omitted it passes all.
//
simple AtsFilter extends EligibilityTimeFilter
{
    parameters:
        @class(AtsFilter);
        @display("i=block/filter");
}
