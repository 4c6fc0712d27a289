// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.queueing.source.ActivePacketSource;

//
// A packet source that keeps its phase on a steered clock. It replaces ~ActivePacketSource by a
// change of typename.
//
// ~ActivePacketSource times each packet from the last, so it slips whenever its clock skips a
// reading, and in the end its frames miss their windows.
//
simple PhasedSource extends ActivePacketSource
{
    parameters:
        @class(PhasedSource);
        @display("i=block/source");
}
