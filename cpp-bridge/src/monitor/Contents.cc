// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/Contents.h"

#include <inet/common/packet/dissector/PacketDissector.h>
#include <inet/common/packet/dissector/ProtocolDissectorRegistry.h>
#include <inet/linklayer/common/MacAddressTag_m.h>
#include <inet/linklayer/ethernet/common/EthernetMacHeader_m.h>
#include <inet/networklayer/ipv4/Ipv4Header_m.h>

using namespace inet;

namespace skewline {

namespace {

// It takes the outermost headers, since an ICMP error quotes those of its cause.
class HeaderReader : public PacketDissector::ICallback
{
  public:
    explicit HeaderReader(Contents& found) : found(found) {}

    bool shouldDissectProtocolDataUnit(const Protocol *protocol) override
    {
        found.protocol = protocol == &Protocol::arp ? Contents::Arp : found.protocol;
        return found.ipAddress == 0;
    }

    void visitChunk(const Ptr<const Chunk>& chunk, const Protocol * /*protocol*/) override
    {
        if (const auto *mac = dynamic_cast<const EthernetMacHeader *>(chunk.get()); mac && found.macAddress == 0)
            found.macAddress = static_cast<int64_t>(mac->getDest().getInt());
        else if (const auto *ip = dynamic_cast<const Ipv4Header *>(chunk.get()); ip && found.ipAddress == 0) {
            found.ipAddress = ip->getDestAddress().getInt();
            found.protocol = protocolOf(ip->getProtocolId());
        }
    }

    void startProtocolDataUnit(const Protocol * /*protocol*/) override {}
    void endProtocolDataUnit(const Protocol * /*protocol*/) override {}
    void markIncorrect() override {}

  private:
    static Contents::Protocol protocolOf(IpProtocolId number)
    {
        return number == IP_PROT_ICMP   ? Contents::Icmp
               : number == IP_PROT_IGMP ? Contents::Igmp
               : number == IP_PROT_TCP  ? Contents::Tcp
               : number == IP_PROT_UDP  ? Contents::Udp
                                        : Contents::Other;
    }

    Contents& found;
};

} // namespace

Contents::Contents(Packet *frame)
{
    // On a copy, because a dissector that fails leaves the frame's offsets moved.
    Packet copy(nullptr, frame->peekDataAt(b(0), frame->getDataLength()));
    copy.copyTags(*frame);
    HeaderReader reader(*this);
    try {
        PacketDissector(ProtocolDissectorRegistry::getInstance(), reader).dissectPacket(&copy);
    }
    catch (const std::exception&) {
        EV_STATICCONTEXT
        EV_DEBUG << "The headers of " << frame->getName() << " can be read only in part\n";
    }
    if (const auto& requested = frame->findTag<MacAddressReq>(); requested != nullptr && macAddress == 0)
        macAddress = static_cast<int64_t>(requested->getDestAddress().getInt());
}

} // namespace skewline
