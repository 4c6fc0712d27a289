// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.applications.contract.IApp;
import inet.common.SimpleModule;

//
// Takes the frames of every ~Talker that reach this device.
//
simple Listener extends SimpleModule like IApp
{
    parameters:
        @class(Listener);
        @application;
        @display("i=block/sink");
        @signal[packetReceived](type=inet::Packet);
        @statistic[packetReceived](title="frames received"; record=count; unit=pk);
        @statistic[endToEndDelay](title="end-to-end delay"; source=dataAge(packetReceived); record=max,vector; unit=s; interpolationmode=none);
    gates:
        input socketIn;
        output socketOut;
}
