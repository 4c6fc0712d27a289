// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "shaper/ScheduledGate.h"

namespace skewline {

class CreditGate : public CarefulTimers<inet::ClockUserModuleMixin<inet::queueing::PacketGateBase>>,
                   public omnetpp::cListener
{
  public:
    ~CreditGate() override { cancelAndDeleteClockEvent(timer); }

    inet::Packet *pullPacket(const omnetpp::cGate *gate) override;
    inet::Packet *pullPacketStart(const omnetpp::cGate *gate, inet::bps datarate) override;
    void handleCanPullPacketChanged(const omnetpp::cGate *gate) override;

    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, bool isOpen,
                       omnetpp::cObject *details) override;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *transmission,
                       omnetpp::cObject *details) override;

  protected:
    void initialize(int stage) override;
    void findClockModule() override;
    void handleMessage(omnetpp::cMessage *message) override;
    void processPacket(inet::Packet *packet) override;

  private:
    // How long the transmission gate has been open. Credit grows in this time.
    inet::clocktime_t getOpenTime() const;
    void update();
    void emitCredit();

    std::optional<rust::Box<bridge::Credit>> credit;
    inet::ClockEvent *timer = nullptr;
    inet::b gap = inet::b(0);
    bool wasEmpty = true;
    // The end of the last frame's gap.
    omnetpp::simtime_t sendsUntil = -1;

    const ScheduledGate *schedule = nullptr;
    // Another transmission gate is followed by its signals.
    bool isInWindow = true;
    inet::clocktime_t lastEdge;
    inet::clocktime_t openUntilLastEdge;
};

} // namespace skewline
