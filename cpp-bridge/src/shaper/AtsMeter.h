// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/clock/contract/IClock.h>
#include <inet/queueing/base/PacketMeterBase.h>

#include <memory>
#include <optional>

namespace skewline {

class AtsMeter : public inet::queueing::PacketMeterBase, public omnetpp::cListener
{
  public:
    // Replaces the parameters' setting with one that counts whole frames on the wire.
    void configure(const bridge::MeterSetting& setting);

    // Without this, a frame that reaches a meter without a setting is an error.
    void passFramesIfUnset() { mayBeUnset = true; }

    omnetpp::cModule *getClockModule() const { return clockModule; }

    using cListener::finish;
    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const omnetpp::SimTime& time,
                       omnetpp::cObject *details) override;

  protected:
    void initialize(int stage) override;
    void meterPacket(inet::Packet *packet) override;
    void finish() override;

  private:
    struct Shared;

    void findClock();
    void joinNetwork();
    void addScheduler(double rate, int64_t burst);
    int64_t chargedBits(int64_t packetBits) const;
    bridge::GroupKey groupOf(const inet::Packet *packet) const;
    void emitTokens(inet::clocktime_t now);

    std::shared_ptr<Shared> shared;
    std::optional<size_t> scheduler;
    omnetpp::cModule *node = nullptr;
    omnetpp::cModule *clockModule = nullptr;
    inet::IClock *clock = nullptr;
    bool interleaved = false;
    int namedGroup = -1;
    bool mayBeUnset = false;
    int64_t overheadBits = 0;
    // The clock's last report, in true time and in its own. A step is two reports at one true time.
    omnetpp::simtime_t reportedAt = -1;
    omnetpp::simtime_t reported;

    double rate = 0;
    int64_t burst = 0;
    inet::clocktime_t lastEligibilityTime;
    int64_t numDiscarded = 0;
};

} // namespace skewline
