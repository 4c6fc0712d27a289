// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"
#include "monitor/ClockReader.h"
#include "monitor/Reassembly.h"

#include <inet/common/packet/Packet.h>

#include <functional>
#include <map>
#include <optional>

namespace skewline {

// Turns the signals of a whole network into sightings, and changes no frame.
class FrameWatcher : public omnetpp::cListener
{
  public:
    using Receiver = std::function<void(const bridge::Sighting& sighting, const char *note)>;

    // Each level adds to the one before, and slows the run more.
    enum class Detail : uint8_t {
        // Releases, queues, arrivals and drops.
        Hops,
        // Each frame's addresses and protocol, the meters that it passes, ARP's searches, and the oscillators' drift.
        Contents,
        // The start of each transmission.
        Transmissions,
        // Every module on its way.
        EveryStep,
    };

    // Names every module to the `receiver` at once.
    FrameWatcher(Detail detail, Receiver receiver);

    // Goes from `Hops` to `Contents`.
    void watchContents();

    // Adds what the clocks show before anything happens to a frame, and whenever one of them changes its course.
    void watchClocks() { clockReader.emplace(); }

    // Adds what they show now, if they are watched. Frames that are still in flight are judged at the end of a run.
    void readClocks();

    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *object,
                       omnetpp::cObject *details) override;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, const omnetpp::SimTime& time,
                       omnetpp::cObject *details) override;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, double driftPpm,
                       omnetpp::cObject *details) override;

  private:
    void seePacket(omnetpp::cModule *module, omnetpp::simsignal_t signal, inet::Packet *packet);
    void seeQueueing(omnetpp::cModule *queue, inet::Packet *packet);
    void seeArrival(omnetpp::cModule *module, omnetpp::msgid_t sent, const inet::Packet *packet);
    void seeChange(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *change);
    void seeResolution(omnetpp::cComponent *arp, omnetpp::simsignal_t signal, omnetpp::cObject *notification);
    const omnetpp::cModule *applicationOf(omnetpp::cModule *module);
    void seeMetering(omnetpp::cModule *meter, const inet::Packet *packet);
    int64_t appearanceOf(const inet::Packet *copy);

    bool everyStep;
    bool readsContents = false;
    Receiver receiver;
    Reassembly reassembly;
    std::optional<ClockReader> clockReader;
    // Each clock's last report, in true time and in its own. A step is two reports at one true time.
    std::map<int, std::pair<omnetpp::simtime_t, omnetpp::simtime_t>> clockReports;
    std::map<int, const omnetpp::cModule *> applications;
    std::map<std::string, int64_t> appearances;
};

} // namespace skewline
