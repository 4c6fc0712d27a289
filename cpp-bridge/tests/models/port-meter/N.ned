import inet.networks.base.TsnNetworkBase;
import inet.node.tsn.*;
import inet.node.ethernet.EthernetLink;
import inet.queueing.contract.ITrafficConditioner;
import inet.queueing.meter.SingleRateTwoColorMeter;
import inet.queueing.filter.LabelFilter;
module Policer like ITrafficConditioner {
 gates: input in; output out;
 submodules:
  meter: SingleRateTwoColorMeter { committedInformationRate = default(10Mbps); committedBurstSize = default(70000B); }
  filter: LabelFilter { labelFilter = "green"; }
 connections: in --> meter.in; meter.out --> filter.in; filter.out --> out;
}
network N extends TsnNetworkBase {
 submodules:
  t: TsnDevice; v: TsnDevice; w: TsnDevice; x: TsnDevice; s: TsnSwitch;
 connections:
  t.ethg++ <--> EthernetLink <--> s.ethg++;
  v.ethg++ <--> EthernetLink <--> s.ethg++;
  w.ethg++ <--> EthernetLink <--> s.ethg++;
  x.ethg++ <--> EthernetLink <--> s.ethg++;
}
