// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "shaper/EligibilityStamper.h"

#include <memory>

namespace skewline {

class AtsQueue : public inet::queueing::PacketQueue
{
  public:
    void pushPacket(inet::Packet *packet, const omnetpp::cGate *gate) override;

  protected:
    void initialize(int stage) override;

  private:
    std::unique_ptr<EligibilityStamper> stamper;
};

} // namespace skewline
