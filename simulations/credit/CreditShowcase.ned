import inet.node.ethernet.Eth100M;
import skewline.AtsDevice;
import skewline.AtsNetworkBase;
import skewline.AtsSwitch;

network CreditShowcase extends AtsNetworkBase
{
    submodules:
        talker: AtsDevice { @display("p=400,200"); }
        switch: AtsSwitch { @display("p=600,200"); }
        listener: AtsDevice { @display("p=800,200"); }
    connections:
        talker.ethg++ <--> Eth100M <--> switch.ethg++;
        switch.ethg++ <--> Eth100M <--> listener.ethg++;
}
