// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/TrialRun.h"

namespace skewline {

// Runs the model as it is, with its own random numbers but without its scripts, so that its traffic can be measured.
class SampleRun : public TrialRun
{
  public:
    SampleRun();
    void start() override;
    [[noreturn]] void finish() override;
};

} // namespace skewline
