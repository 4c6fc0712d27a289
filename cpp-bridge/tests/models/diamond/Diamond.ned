// SPDX-License-Identifier: LGPL-3.0-or-later

import inet.common.scenario.ScenarioManager;
import inet.networks.base.TsnNetworkBase;
import inet.node.ethernet.Eth100M;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

// Two ways from `split` to `join`, of which the lower is 100 us longer.
network Diamond extends TsnNetworkBase
{
    submodules:
        scenarioManager: ScenarioManager;
        a: TsnDevice;
        z: TsnDevice;
        split: TsnSwitch;
        upper: TsnSwitch;
        lower: TsnSwitch;
        join: TsnSwitch;
    connections:
        a.ethg++ <--> Eth100M <--> split.ethg++;
        split.ethg++ <--> Eth100M <--> upper.ethg++;
        split.ethg++ <--> Eth100M { length = 20km; } <--> lower.ethg++;
        upper.ethg++ <--> Eth100M <--> join.ethg++;
        lower.ethg++ <--> Eth100M <--> join.ethg++;
        join.ethg++ <--> Eth100M <--> z.ethg++;
}
