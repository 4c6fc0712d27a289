import inet.node.ethernet.Eth100M;
import skewline.AtsDevice;
import skewline.AtsNetworkBase;
import skewline.AtsSwitch;

network RealisticClocksShowcase extends AtsNetworkBase
{
    submodules:
        camera: AtsDevice { @display("p=400,200"); }
        switch[3]: AtsSwitch { @display("p=550,200,row,150"); }
        display: AtsDevice { @display("p=1000,200"); }
        sensor: AtsDevice { @display("p=700,350"); }
    connections:
        camera.ethg++ <--> Eth100M <--> switch[0].ethg++;
        switch[0].ethg++ <--> Eth100M <--> switch[1].ethg++;
        switch[1].ethg++ <--> Eth100M <--> switch[2].ethg++;
        switch[2].ethg++ <--> Eth100M <--> display.ethg++;
        sensor.ethg++ <--> Eth100M <--> switch[1].ethg++;
}
