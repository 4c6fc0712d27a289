import inet.networks.base.TsnNetworkBase;
import inet.node.ethernet.EthernetLink;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

network Net extends TsnNetworkBase
{
    submodules:
        a: TsnDevice;
        b: TsnDevice;
        sw: TsnSwitch;
        z: TsnDevice;
    connections:
        a.ethg++ <--> EthernetLink <--> sw.ethg++;
        b.ethg++ <--> EthernetLink <--> sw.ethg++;
        sw.ethg++ <--> EthernetLink <--> z.ethg++;
}

network Routed extends TsnNetworkBase
{
    submodules:
        a: TsnDevice;
        sw: inet.node.inet.Router;
        z: TsnDevice;
    connections:
        a.ethg++ <--> inet.node.ethernet.Eth100M <--> sw.ethg++;
        sw.ethg++ <--> inet.node.ethernet.Eth10M <--> z.ethg++;
}
