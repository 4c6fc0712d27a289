// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <inet/common/SimpleModule.h>

#include <optional>

namespace skewline {

class AtsConfigurator : public inet::SimpleModule
{
  public:
    // The network's configurator, if it has one.
    static AtsConfigurator *find();

    // Call it in the last stage of initialization, or later.
    const bridge::Plan& getPlan();

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void finish() override;

  private:
    void analyze();
    void setMeters();

    std::optional<rust::Box<bridge::Plan>> plan;
    std::string warnings;
};

} // namespace skewline
