// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/Bridge.h"

#include <inet/protocolelement/fragmentation/PreemptableStreamer.h>
#include <inet/queueing/server/PreemptingServer.h>

using namespace inet;

namespace skewline {

// INET's streamer counts the preamble as a part of the frame, and so cuts 8 B late.
class CuttingStreamer : public PreemptableStreamer
{
  public:
    Packet *pullPacketEnd(const cGate *gate) override
    {
        const b frame = streamedPacket->getDataLength() + B(4);
        const uint64_t sent = callRust(this, [&] {
            return bridge::bits_before_cut(streamDatarate.get<bps>(), frame.get<b>(), (simTime() - streamStart).raw(),
                                           timeExponent());
        });
        // It cuts at the next byte from what it takes to have sent.
        streamStart = simTime() - ((b(static_cast<int64_t>(sent)) - b(4)) / streamDatarate).get<s>();
        return PreemptableStreamer::pullPacketEnd(gate);
    }
};

Define_Module(CuttingStreamer);

// INET's server takes the first of the frames that come at one instant, and not the most urgent.
class PatientServer : public queueing::PreemptingServer
{
  public:
    PatientServer() { choiceTimer.setSchedulingPriority(1); }
    ~PatientServer() override { cancelEvent(&choiceTimer); }

    void handleCanPushPacketChanged(const cGate * /*gate*/) override { chooseSoon(); }
    void handleCanPullPacketChanged(const cGate * /*gate*/) override { chooseSoon(); }

  protected:
    void handleMessage(cMessage *message) override
    {
        if (message == &choiceTimer)
            PreemptingServer::handleCanPullPacketChanged(inputGate);
        else
            PreemptingServer::handleMessage(message);
    }

  private:
    void chooseSoon()
    {
        Enter_Method_Silent();
        rescheduleAt(simTime(), &choiceTimer);
    }

    cMessage choiceTimer{"ChoiceTimer"};
};

Define_Module(PatientServer);

} // namespace skewline
