// SPDX-License-Identifier: LGPL-3.0-or-later

#include "model/WayBack.h"

#include "common/ModuleTree.h"

#include <inet/common/Simsignals.h>
#include <inet/common/packet/Packet.h>
#include <inet/linklayer/common/InterfaceTag_m.h>
#include <inet/protocolelement/redundancy/StreamTag_m.h>

using namespace inet;

namespace skewline {

static constexpr const char *mergerClass = "inet::StreamMerger";

// The reverser clears it, with all other tags.
struct MergedTag : public TagBase
{
    MergedTag *dup() const override { return new MergedTag(*this); }
};

WayBack::WayBack()
{
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (const std::string type = module->getClassName();
            type == mergerClass || type == "inet::PacketDirectionReverser")
            module->subscribe(packetPushedInSignal, this);
}

void WayBack::receiveSignal(cComponent *source, simsignal_t /*signal*/, cObject *object, cObject * /*details*/)
{
    auto *packet = check_and_cast<Packet *>(object);
    const auto& stream = packet->findTag<StreamInd>();
    if (opp_strcmp(source->getClassName(), mergerClass) != 0) {
        if (packet->hasTag<MergedTag>())
            packet->removeTagIfPresent<InterfaceInd>();
    }
    else if (stream != nullptr &&
             check_and_cast<cValueMap *>(source->par("mapping").objectValue())->containsKey(stream->getStreamName()))
        packet->addTagIfAbsent<MergedTag>();
}

} // namespace skewline
