import inet.networks.base.TsnNetworkBase;
import inet.common.scenario.ScenarioManager;
import inet.node.tsn.*;
import inet.node.ethernet.EthernetLink;
network N extends TsnNetworkBase {
 submodules:
  scenarioManager: ScenarioManager;
  t: TsnDevice; s1: TsnSwitch; sa: TsnSwitch; sb: TsnSwitch; l: TsnDevice;
 connections:
  t.ethg++ <--> EthernetLink <--> s1.ethg++;
  s1.ethg++ <--> EthernetLink <--> sa.ethg++;
  s1.ethg++ <--> EthernetLink <--> sb.ethg++;
  sa.ethg++ <--> EthernetLink <--> l.ethg++;
  sb.ethg++ <--> EthernetLink <--> l.ethg++;
}
