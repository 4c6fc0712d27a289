import inet.node.ethernet.Eth100M;
import skewline.AtsDevice;
import skewline.AtsNetworkBase;
import skewline.AtsSwitch;

// On each switch, eth0 leads to its device, eth1 to the next switch and eth2 to the one before.
network RingShowcase extends AtsNetworkBase
{
    submodules:
        switch[5]: AtsSwitch {
            @display("p=520,220,ring,130,130");
            gates:
                ethg[3];
        }
        device[5]: AtsDevice { @display("p=400,100,ring,250,250"); }
    connections:
        for i = 0..4 {
            device[i].ethg++ <--> Eth100M <--> switch[i].ethg[0];
            switch[i].ethg[1] <--> Eth100M <--> switch[(i + 1) % 5].ethg[2];
        }
}
