import inet.networks.base.TsnNetworkBase;
import inet.node.ethernet.Eth100M;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

// Plain INET nodes, with their types fixed, and two links between the switches.
network Plant extends TsnNetworkBase
{
    submodules:
        camera: TsnDevice;
        sensor: TsnDevice;
        near: TsnSwitch;
        far: TsnSwitch;
        display: TsnDevice;
        spare: TsnDevice;
    connections:
        camera.ethg++ <--> Eth100M <--> near.ethg++;
        sensor.ethg++ <--> Eth100M <--> near.ethg++;
        near.ethg++ <--> Eth100M <--> far.ethg++;
        near.ethg++ <--> Eth100M <--> far.ethg++;
        far.ethg++ <--> Eth100M <--> display.ethg++;
        far.ethg++ <--> Eth100M <--> spare.ethg++;
}
