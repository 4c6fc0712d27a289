// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

//
// Reads the topology, bounds every flow's delay, and sets every ~AtsMeter on the flows' paths.
//
// Each flow in the configuration has these keys:
//  - name: the stream's name in the switches' classifiers
//  - source, application: the talker, and the module in it that sends the flow
//  - destination: a listener, or an array of listeners
//  - pcp: the priority; 0 by default
//  - packetLength: the largest packet that the Ethernet layer is given, such as an IP packet
//  - packetInterval; or rate and burst, which count whole frames on the wire
//  - maxLatency: optional; a bound above it gives a warning
//  - pathFragments: optional; by default the path follows the MAC forwarding tables
//
// Verdicts are recorded as scalars: 0 for bounded, 1 for unknown, 2 for unbounded. Traffic that
// is not listed must use a lower queue than every listed flow.
//
simple AtsConfigurator extends ClockPromiseBase
{
    parameters:
        @class(AtsConfigurator);
        @display("i=block/cogwheel");
        object configuration = default([]); // [{name: "video", source: "camera", ...}, ...]
        bool checkOnly = default(false); // Judges the meters' own rates and bursts, and changes nothing
        string method @enum("cascade", "adam", "none") = default("cascade"); // How the meters are set
        double margin = default(nan); // ADAM's W; by default chosen to minimise the bounds
        double rateStep @unit(bps) = default(1bps); // Rates are rounded up to this step
        int burstStep @unit(b) = default(1b); // Bursts are rounded up to this step
        int bestEffortFrame @unit(b) = default(1522B); // The largest unlisted frame; 0B for none
        int interframeGap @unit(b) = default(12B); // Change it only along with the interfaces' gap
        bool hasPadding = default(true); // Change it only along with the nodes' padding to 64B
        bool alert = default(true); // Shows warnings in express mode too
}
