// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline.exported;

import inet.linklayer.ethernet.contract.IEthernetMacLayer;
import inet.linklayer.ethernet.modular.EthernetFragmentingMacLayer;
import inet.linklayer.ethernet.modular.EthernetStreamingMacLayer;
import inet.linklayer.ieee8021q.PcpTrafficClassClassifier;
import inet.protocolelement.fragmentation.PreemptableStreamer;
import inet.queueing.classifier.PacketClassifier;
import inet.queueing.common.PacketMultiplexer;
import inet.queueing.scheduler.PriorityScheduler;
import inet.queueing.server.PreemptingServer;

//
// Cuts a frame where IEEE 802.3br allows it first.
//
simple CuttingStreamer extends PreemptableStreamer
{
    @class(CuttingStreamer);
}

//
// Chooses its next frame after everything else at that instant.
//
simple PatientServer extends PreemptingServer
{
    @class(PatientServer);
}

//
// Frame preemption as the built-in engine does it, with eight queues on either side.
//
module PreemptingMacLayer like IEthernetMacLayer
{
    parameters:
        @display("i=block/layer");
        double bitrate @unit(bps);
        *.bitrate = default(this.bitrate);
        *.queue.typename = default("Ieee8021qTimeAwareShaper");
    gates:
        input upperLayerIn;
        output upperLayerOut;
        input lowerLayerIn;
        output lowerLayerOut;
    submodules:
        byPriority: PcpTrafficClassClassifier {
            @display("p=200,100");
        }
        express: EthernetStreamingMacLayer {
            @display("p=250,250");
        }
        preemptable: EthernetFragmentingMacLayer {
            streamer.typename = "CuttingStreamer";
            @display("p=450,250");
        }
        scheduler: PriorityScheduler {
            @display("p=200,400");
        }
        preemptingServer: PatientServer {
            datarate = parent.bitrate;
            @display("p=200,500");
        }
        byPreamble: PacketClassifier {
            classifierClass = "inet::PacketFragmentTagClassifier";
            @display("p=500,400");
        }
        multiplexer: PacketMultiplexer {
            @display("p=500,100");
        }
    connections:
        upperLayerIn --> byPriority.in;
        byPriority.out++ --> express.upperLayerIn;
        byPriority.out++ --> preemptable.upperLayerIn;
        express.lowerLayerOut --> scheduler.in++;
        preemptable.lowerLayerOut --> scheduler.in++;
        scheduler.out --> preemptingServer.in;
        preemptingServer.out --> lowerLayerOut;

        lowerLayerIn --> byPreamble.in;
        byPreamble.out++ --> express.lowerLayerIn;
        byPreamble.out++ --> preemptable.lowerLayerIn;
        express.upperLayerOut --> multiplexer.in++;
        preemptable.upperLayerOut --> multiplexer.in++;
        multiplexer.out --> upperLayerOut;
}
