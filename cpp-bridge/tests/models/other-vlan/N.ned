import inet.networks.base.TsnNetworkBase;
import inet.common.scenario.ScenarioManager;
import inet.node.tsn.*;
import inet.node.ethernet.EthernetLink;
network N extends TsnNetworkBase {
 submodules:
  scenarioManager: ScenarioManager;
  t: TsnDevice; s1: TsnSwitch; sa: TsnSwitch; s2: TsnSwitch; l: TsnDevice; x: TsnDevice;
 connections:
  t.ethg++ <--> EthernetLink <--> s1.ethg++;
  s1.ethg++ <--> EthernetLink <--> sa.ethg++;
  s1.ethg++ <--> EthernetLink <--> s2.ethg++;
  sa.ethg++ <--> EthernetLink <--> s2.ethg++;
  s2.ethg++ <--> EthernetLink <--> l.ethg++;
  x.ethg++ <--> EthernetLink <--> s2.ethg++;
}
network B extends TsnNetworkBase {
 submodules:
  scenarioManager: ScenarioManager;
  t: TsnDevice; s1: TsnSwitch; sa: TsnSwitch; sb: TsnSwitch; s2: TsnSwitch; l: TsnDevice;
 connections:
  t.ethg++ <--> EthernetLink <--> s1.ethg++;
  s1.ethg++ <--> EthernetLink <--> sa.ethg++;
  s1.ethg++ <--> EthernetLink <--> sb.ethg++;
  sb.ethg++ <--> EthernetLink <--> s2.ethg++;
  sa.ethg++ <--> EthernetLink <--> s2.ethg++;
  s2.ethg++ <--> EthernetLink <--> l.ethg++;
}
network G extends TsnNetworkBase {
 parameters: int third = default(0);
 submodules:
  t: TsnDevice; s1: TsnSwitch; sa: <default("TsnSwitch")> like inet.node.contract.IEthernetNetworkNode; s2: TsnSwitch; l: TsnDevice; y: TsnDevice if third > 0;
 connections allowunconnected:
  t.ethg++ <--> EthernetLink <--> s1.ethg++;
  s1.ethg++ <--> EthernetLink <--> sa.ethg++;
  s1.ethg++ <--> EthernetLink <--> s2.ethg++;
  sa.ethg++ <--> EthernetLink <--> s2.ethg++;
  s2.ethg++ <--> EthernetLink <--> l.ethg++;
  y.ethg++ <--> EthernetLink { disabled = parent.third == 2; } <--> sa.ethg++ if third > 0;
}
