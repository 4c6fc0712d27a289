// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/Bridge.h"
#include "model/Report.h"

#include <inet/common/Cable.h>
#include <inet/common/Simsignals.h>

#include <algorithm>

using namespace inet;

namespace skewline {

class FailingLink : public Cable
{
  public:
    Result processMessage(cMessage *message, const SendOptions& options, simtime_t start) override
    {
        Result result = Cable::processMessage(message, options, start);
        auto *frame = check_and_cast<cPacket *>(message);
        if (!frame->isUpdate()) {
            losesFrame = !isDryRun() && isDown(start + result.duration);
            PacketDropDetails details;
            details.setReason(NO_CARRIER);
            if (losesFrame)
                emit(packetDroppedSignal, frame->getEncapsulatedPacket(), &details);
        }
        result.discard = result.discard || losesFrame;
        return result;
    }

  private:
    bool isDown(simtime_t time) const
    {
        if (const simtime_t repeat = par("repeat"); repeat > 0)
            time = SimTime::fromRaw(time.raw() % repeat.raw());
        const auto& outages = asArray(par("down").getValue()).getArray();
        return std::any_of(outages.begin(), outages.end(), [&](const cValue& outage) {
            const auto ends = asArray(outage).asDoubleVectorInUnit("s");
            return SimTime(ends.at(0)) <= time && time < SimTime(ends.at(1));
        });
    }

    bool losesFrame = false;
};

Define_Channel(FailingLink);

} // namespace skewline
