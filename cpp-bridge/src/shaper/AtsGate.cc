// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/CarefulTimers.h"

#include <inet/protocolelement/shaper/EligibilityTimeGate.h>

namespace skewline {

class AtsGate : public CarefulTimers<inet::EligibilityTimeGate>
{
};

Define_Module(AtsGate);

} // namespace skewline
