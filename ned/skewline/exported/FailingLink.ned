// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline.exported;

import inet.node.ethernet.EthernetLink;

//
// Loses the frames whose last bit leaves while it is down. Neither end notices.
//
channel FailingLink extends EthernetLink
{
    @class(FailingLink);
    object down = default([]); // [[from, until], ...], in true time
    double repeat @unit(s) = default(0s); // Those times come again so often; 0s for never
    @signal[packetDropped](type=inet::Packet);
}
