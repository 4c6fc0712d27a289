import inet.common.scenario.ScenarioManager;
import inet.node.ethernet.Eth1G;
import skewline.AtsDevice;
import skewline.AtsNetworkBase;
import skewline.AtsSwitch;
import skewline.ClockRecorder;

// On each bridge, eth0 leads towards the grandmaster, and eth1 away from it.
network IndustrialLineShowcase extends AtsNetworkBase
{
    submodules:
        clockRecorder: ClockRecorder { @display("p=200,500;is=s"); }
        scenarioManager: ScenarioManager { @display("p=100,500;is=s"); }
        grandmaster: AtsDevice { @display("p=400,100"); }
        controller: AtsDevice { @display("p=400,250"); }
        bridge[64]: AtsSwitch {
            @display("p=550,100,matrix,8,100,100");
            gates:
                ethg[index == 0 ? 3 : 2];
        }
        drive: AtsDevice { @display("p=1400,800"); }
    connections:
        grandmaster.ethg++ <--> Eth1G <--> bridge[0].ethg[0];
        controller.ethg++ <--> Eth1G <--> bridge[0].ethg[2];
        for i = 0..62 {
            bridge[i].ethg[1] <--> Eth1G <--> bridge[i + 1].ethg[0];
        }
        bridge[63].ethg[1] <--> Eth1G <--> drive.ethg++;
}
