// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/common/packet/Packet.h>

#include <functional>
#include <map>

namespace skewline {

// A preemptable frame arrives in fragments, and goes on as a new packet. This tells which frame that is.
class Reassembly : public omnetpp::cListener
{
  public:
    using Receiver = std::function<void(omnetpp::cModule *receiver, omnetpp::msgid_t sent, inet::Packet *whole)>;

    explicit Reassembly(Receiver receiver);

    // For each packet that a `receiver` has got. Returns whether it is a fragment.
    bool takes(omnetpp::cModule *receiver, const inet::Packet *packet);

    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *whole,
                       omnetpp::cObject *details) override;

  private:
    struct Unfinished
    {
        omnetpp::cModule *receiver = nullptr;
        omnetpp::msgid_t sent = -1;
    };

    Receiver receiver;
    // By interface.
    std::map<const omnetpp::cModule *, Unfinished> unfinished;
};

} // namespace skewline
