// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/clock/contract/IClock.h>
#include <inet/queueing/queue/PacketQueue.h>

#include <optional>

namespace skewline {

// The EligibilityTimeGate behind a queue, if it has one.
omnetpp::cModule *eligibilityGateOf(omnetpp::cModule *queue);

// Whether a packet on its way out is one of gPTP's.
bool isGptp(const inet::Packet *packet);

// INET's eligibility queues and gates refuse a frame that no meter has seen. This gives such frames a time.
class EligibilityStamper : public omnetpp::cListener
{
  public:
    explicit EligibilityStamper(inet::queueing::PacketQueue *queue);

    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *object,
                       omnetpp::cObject *details) override;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const omnetpp::SimTime& time,
                       omnetpp::cObject *details) override;

  private:
    inet::queueing::PacketQueue *queue;
    inet::IClock *clock = nullptr;
    std::optional<inet::clocktime_t> lastStamp;
};

} // namespace skewline
