import inet.node.ethernet.Eth1G;
import skewline.AtsDevice;
import skewline.AtsNetworkBase;
import skewline.AtsSwitch;

network InterleavedShowcase extends AtsNetworkBase
{
    submodules:
        talker: AtsDevice { @display("p=400,200"); }
        switch: AtsSwitch { @display("p=600,200"); }
        listener: AtsDevice { @display("p=800,200"); }
    connections:
        talker.ethg++ <--> Eth1G <--> switch.ethg++;
        switch.ethg++ <--> Eth1G <--> listener.ethg++;
}
