import inet.networks.base.TsnNetworkBase;
import inet.node.tsn.*;
import inet.node.ethernet.EthernetLink;
network N extends TsnNetworkBase {
 submodules:
  t: TsnDevice;
  s: TsnSwitch;
  l: TsnDevice;
  u: TsnDevice;
 connections:
  t.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s.ethg++;
  s.ethg++ <--> EthernetLink { datarate = 100Mbps; } <--> l.ethg++;
  u.ethg++ <--> EthernetLink { datarate = 1000Mbps; } <--> s.ethg++;
}
