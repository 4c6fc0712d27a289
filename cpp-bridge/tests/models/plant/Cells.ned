import inet.networks.base.TsnNetworkBase;
import inet.node.ethernet.Eth100M;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

module Cell
{
    gates:
        inout up;
    submodules:
        dev[2]: TsnDevice;
        sw: TsnSwitch;
    connections:
        for i=0..1 {
            dev[i].ethg++ <--> Eth100M <--> sw.ethg++;
        }
        sw.ethg++ <--> up;
}

// Its nodes are at different depths.
network Cells extends TsnNetworkBase
{
    submodules:
        cell[2]: Cell;
        core: TsnSwitch;
        server: TsnDevice;
        local: TsnDevice;
    connections:
        for i=0..1 {
            cell[i].up <--> Eth100M <--> core.ethg++;
        }
        server.ethg++ <--> Eth100M <--> core.ethg++;
        local.ethg++ <--> Eth100M <--> core.ethg++;
}
