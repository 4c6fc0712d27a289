// SPDX-License-Identifier: LGPL-3.0-or-later

#include <inet/common/IProtocolRegistrationListener.h>
#include <inet/common/SimpleModule.h>
#include <inet/common/Simsignals.h>
#include <inet/common/packet/Packet.h>

using namespace inet;

namespace skewline {

class Listener : public SimpleModule
{
  protected:
    int numInitStages() const override { return NUM_INIT_STAGES; }

    void initialize(int stage) override
    {
        SimpleModule::initialize(stage);
        if (stage == INITSTAGE_LINK_LAYER) {
            registerProtocol(Protocol::unknown, gate("socketOut"), gate("socketIn"));
            WATCH(numReceived);
        }
    }

    void handleMessage(cMessage *message) override
    {
        numReceived++;
        emit(packetReceivedSignal, check_and_cast<Packet *>(message));
        delete message;
    }

  private:
    int64_t numReceived = 0;
};

Define_Module(Listener);

} // namespace skewline
