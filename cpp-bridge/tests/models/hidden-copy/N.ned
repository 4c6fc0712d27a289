import inet.networks.base.TsnNetworkBase;
import inet.node.tsn.*;
import inet.node.ethernet.EthernetLink;
network N extends TsnNetworkBase {
 parameters:
  bool hasSecondLink = default(false);
 submodules:
  t: TsnDevice;
  s1: TsnSwitch;
  s2: TsnSwitch;
  x: TsnDevice;
  l: TsnDevice;
  s3: TsnSwitch;
  w: TsnDevice;
 connections:
  t.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s1.ethg++;
  s1.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s2.ethg++;
  x.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s2.ethg++;
  s2.ethg++ <--> EthernetLink { datarate = 100Mbps; } <--> l.ethg++;
  s2.ethg++ <--> EthernetLink { datarate = 100Mbps; } <--> s3.ethg++;
  s3.ethg++ <--> EthernetLink { datarate = 100Mbps; } <--> w.ethg++;
  s1.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s2.ethg++ if hasSecondLink;
}
