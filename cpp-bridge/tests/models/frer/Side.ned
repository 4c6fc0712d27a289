import inet.networks.base.TsnNetworkBase;
import inet.node.ethernet.EthernetLink;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

network Side extends TsnNetworkBase
{
    submodules:
        a: TsnDevice;
        s1: TsnSwitch;
        s2: TsnSwitch;
        d: TsnDevice;
        e: TsnDevice;
    connections:
        a.ethg++ <--> EthernetLink <--> s1.ethg++;
        s1.ethg++ <--> EthernetLink <--> s2.ethg++;
        s1.ethg++ <--> EthernetLink <--> s2.ethg++;
        s2.ethg++ <--> EthernetLink <--> d.ethg++;
        s1.ethg++ <--> EthernetLink <--> e.ethg++;
}
