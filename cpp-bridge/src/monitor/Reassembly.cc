// SPDX-License-Identifier: LGPL-3.0-or-later

#include "monitor/Reassembly.h"

#include "common/ModuleTree.h"

#include <inet/common/Simsignals.h>
#include <inet/networklayer/common/NetworkInterface.h>
#include <inet/physicallayer/wired/ethernet/EthernetPhyHeader_m.h>
#include <inet/protocolelement/fragmentation/base/DefragmenterBase.h>

using namespace inet;

namespace skewline {

Reassembly::Reassembly(Receiver receiver) : receiver(std::move(receiver))
{
    for (cModule *module : descendantsOf(getSimulation()->getSystemModule()))
        if (dynamic_cast<DefragmenterBase *>(module) != nullptr && findContainingNicModule(module) != nullptr) {
            module->gate("out")->getPathEndGate()->getOwnerModule()->subscribe(packetPushedInSignal, this);
            unfinished.try_emplace(findContainingNicModule(module));
        }
}

bool Reassembly::takes(cModule *receiver, const Packet *packet)
{
    const auto frame = unfinished.empty() ? unfinished.end() : unfinished.find(findContainingNicModule(receiver));
    if (frame == unfinished.end())
        return false;
    const auto header = dynamicPtrCast<const physicallayer::EthernetFragmentPhyHeader>(packet->peekAtFront());
    if (header != nullptr && header->getPreambleType() == physicallayer::SMD_Sx)
        frame->second = {receiver, packet->getTreeId()};
    return header != nullptr;
}

void Reassembly::receiveSignal(cComponent *source, simsignal_t /*signal*/, cObject *whole, cObject * /*details*/)
{
    const Unfinished frame = std::exchange(unfinished[findContainingNicModule(check_and_cast<cModule *>(source))], {});
    if (frame.receiver != nullptr)
        receiver(frame.receiver, frame.sent, check_and_cast<Packet *>(whole));
}

} // namespace skewline
