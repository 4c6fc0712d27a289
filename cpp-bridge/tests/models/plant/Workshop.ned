import inet.applications.udpapp.UdpSourceApp;
import inet.networks.base.TsnNetworkBase;
import inet.node.contract.IEthernetNetworkNode;
import inet.node.ethernet.Eth100M;
import inet.node.inet.Router;
import inet.node.inet.StandardHost;
import inet.node.tsn.TsnDevice;
import inet.node.tsn.TsnSwitch;

// It has an application outside its `app` vector.
module LoggingDevice extends TsnDevice
{
    submodules:
        logger: UdpSourceApp;
    connections:
        logger.socketOut --> at.in++;
        logger.socketIn <-- at.out++;
}

// The plant with one link between its switches, and a choice of node types.
network Workshop extends TsnNetworkBase
{
    submodules:
        camera: <default("TsnDevice")> like IEthernetNetworkNode;
        sensor: TsnDevice;
        near: TsnSwitch;
        far: TsnSwitch;
        display: TsnDevice;
        spare: <default("TsnDevice")> like IEthernetNetworkNode;
    connections:
        camera.ethg++ <--> Eth100M <--> near.ethg++;
        sensor.ethg++ <--> Eth100M <--> near.ethg++;
        near.ethg++ <--> Eth100M <--> far.ethg++;
        far.ethg++ <--> Eth100M <--> display.ethg++;
        far.ethg++ <--> Eth100M <--> spare.ethg++;
}

// Nodes with INET's plain `EthernetInterface`.
network Routed extends TsnNetworkBase
{
    submodules:
        sensor: StandardHost;
        router: Router;
        display: StandardHost;
    connections:
        sensor.ethg++ <--> Eth100M <--> router.ethg++;
        router.ethg++ <--> Eth100M <--> display.ethg++;
}
