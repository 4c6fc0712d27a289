// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

namespace skewline {

// A switch sends no frame back through the port that it came from. With FRER, another port's copy may be first next
// time. So for a dry run, this makes the switch forget where an eliminator's frame came from.
class WayBack : public omnetpp::cListener
{
  public:
    WayBack();

    using cListener::receiveSignal;
    void receiveSignal(omnetpp::cComponent *source, omnetpp::simsignal_t signal, omnetpp::cObject *object,
                       omnetpp::cObject *details) override;
};

} // namespace skewline
