// SPDX-License-Identifier: LGPL-3.0-or-later

#include "application/Talker.h"

#include "model/Report.h"

#include <inet/common/ModuleAccess.h>
#include <inet/common/ProtocolTag_m.h>
#include <inet/common/ProtocolUtils.h>
#include <inet/common/SequenceNumberTag_m.h>
#include <inet/common/Simsignals.h>
#include <inet/common/TimeTag_m.h>
#include <inet/common/packet/chunk/ByteCountChunk.h>
#include <inet/linklayer/common/InterfaceTag_m.h>
#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/linklayer/common/PcpTag_m.h>
#include <inet/networklayer/common/NetworkInterface.h>

using namespace inet;

namespace skewline {

Define_Module(Talker);

void Talker::initialize(int stage)
{
    ClockUserModuleBase::initialize(stage);
    if (stage != INITSTAGE_APPLICATION_LAYER)
        return;
    destination = MacAddress(par("destAddress").stringValue());
    for (const std::string& name : asArray(par("interfaces").getValue()).asStringVector()) {
        cModule *interface = getContainingNode(this)->getModuleByPath(("." + name).c_str());
        interfaceIds.push_back(check_and_cast<NetworkInterface *>(interface)->getInterfaceId());
    }
    core = callRust(this, [&] { return bridge::new_source(readSpec(), getClockTime().raw(), timeExponent()); });
    timer = new ClockEvent("ReleaseTimer");
    scheduleRelease();
    WATCH(numSent);
}

bridge::SourceSpec Talker::readSpec() const
{
    bridge::SourceSpec spec{};
    spec.contract = {par("packetInterval"), par("rate"), par("burst")};
    constexpr intval_t mostFrames = 10'000'000;
    const intval_t frames = par("packetsPerInterval");
    if (frames < 1 || frames > mostFrames)
        throw cRuntimeError("packetsPerInterval is out of range; keep it between 1 and 10000000");
    if (frames > 1 && std::isnan(par("packetInterval").doubleValue()))
        throw cRuntimeError("packetsPerInterval needs a packetInterval; give that in place of rate and burst");
    spec.frames = frames;
    const intval_t packetBits = par("packetLength");
    const intval_t overheadBits = par("packetOverheadLength");
    const intval_t leastBits = par("minPacketLength");
    if (leastBits > packetBits || (leastBits <= 0 && leastBits != packetBits))
        throw cRuntimeError("minPacketLength is out of range; keep it between 1B and packetLength");
    const auto onWire = [&](intval_t bits) -> uint64_t {
        return overheadBits < 0 ? bridge::wire_bits(bits) : bits + overheadBits;
    };
    spec.wire_bits = onWire(packetBits);
    // A dry run has to see this flow's way soon, even if it starts late or never.
    if (isDryRun()) {
        spec.start = spec.repeat = NAN;
        return spec;
    }
    spec.size_range = spec.wire_bits - onWire(leastBits);
    spec.size_seed = par("sizeSeed").intValue();
    spec.start = par("startTime");
    spec.repeat = par("repeat");
    spec.listed = par("sendTimes").objectValue() != nullptr;
    if (spec.listed)
        for (const double time : asArray(par("sendTimes").getValue()).asDoubleVectorInUnit("s"))
            spec.times.push_back(time);
    return spec;
}

void Talker::handleMessage(cMessage *message)
{
    if (message != timer)
        throw cRuntimeError("A talker receives nothing");
    release();
    scheduleRelease();
}

void Talker::scheduleRelease()
{
    constexpr int64_t dryRunFrames = 3;
    if (isDryRun() && numSent == dryRunFrames)
        return;
    const auto next = callRust(this, [&] { return (*core)->next_release(); });
    if (next.exists)
        scheduleClockEventAt(std::max(ClockTime::fromRaw(next.at), getClockTime()), timer);
}

void Talker::release()
{
    const auto shortfall = static_cast<intval_t>((*core)->shortfall());
    const auto payload = makeShared<ByteCountChunk>(B(b(par("packetLength").intValue() - shortfall)));
    payload->addTag<CreationTimeTag>()->setCreationTime(simTime());
    Packet packet(getDisplayName() != nullptr ? getDisplayName() : getFullName(), payload);
    packet.addTag<PacketProtocolTag>()->setProtocol(&Protocol::unknown);
    packet.addTag<MacAddressReq>()->setDestAddress(destination);
    packet.addTag<PcpReq>()->setPcp(par("pcp"));
    if (par("hasSequenceNumbering")) {
        packet.addTag<SequenceNumberReq>()->setSequenceNumber(static_cast<uint16_t>(numSent));
        appendEncapsulationProtocolReq(&packet, &Protocol::ieee8021rTag);
    }
    appendEncapsulationProtocolReq(&packet, &Protocol::ieee8021qCTag);
    appendEncapsulationProtocolReq(&packet, &Protocol::ethernetMac);
    setDispatchProtocol(&packet);
    numSent++;
    emit(packetSentSignal, &packet);
    for (const int interfaceId : interfaceIds) {
        Packet *copy = packet.dup();
        copy->addTag<InterfaceReq>()->setInterfaceId(interfaceId);
        send(copy, "socketOut");
    }
}

} // namespace skewline
