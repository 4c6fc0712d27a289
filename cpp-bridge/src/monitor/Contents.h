// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <inet/common/packet/Packet.h>

namespace skewline {

// What the headers of a frame say about where it goes and who made it.
struct Contents
{
    // As `Protocol` in the Rust reader.
    enum Protocol : uint8_t { Other, Arp, Icmp, Igmp, Tcp, Udp };
    static constexpr int protocolBits = 8;

    explicit Contents(inet::Packet *frame);

    // The destinations are 0 where the frame has none.
    int64_t macAddress = 0, ipAddress = 0;
    Protocol protocol = Other;
};

} // namespace skewline
