// SPDX-License-Identifier: LGPL-3.0-or-later

#include <inet/common/LabelsTag_m.h>
#include <inet/protocolelement/shaper/EligibilityTimeFilter.h>
#include <inet/protocolelement/shaper/EligibilityTimeMeter.h>

#include "shaper/AtsMeter.h"

using namespace inet;

namespace skewline {

class AtsFilter : public EligibilityTimeFilter
{
  protected:
    void initialize(int stage) override
    {
        EligibilityTimeFilter::initialize(stage);
        if (stage == INITSTAGE_LOCAL) {
            const cModule *meter = inputGate->getPathStartGate()->getOwnerModule();
            followsScheduler = dynamic_cast<const AtsMeter *>(meter) != nullptr ||
                               dynamic_cast<const EligibilityTimeMeter *>(meter) != nullptr;
        }
    }

    bool matchesPacket(const Packet *packet) const override
    {
        if (followsScheduler)
            return EligibilityTimeFilter::matchesPacket(packet);
        const auto& labels = packet->findTag<LabelsTag>();
        const size_t count = labels != nullptr ? labels->getLabelsArraySize() : 0;
        return count == 0 || strcmp(labels->getLabels(count - 1), "green") == 0;
    }

  private:
    bool followsScheduler = false;
};

Define_Module(AtsFilter);

} // namespace skewline
