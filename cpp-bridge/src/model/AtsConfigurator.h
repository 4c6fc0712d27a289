// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "model/FlowEntry.h"

#include <inet/common/SimpleModule.h>

#include <optional>

namespace skewline {

class AtsConfigurator : public inet::SimpleModule
{
  public:
    // These two may be called in the last stage of initialization, or later.
    const bridge::Plan& getPlan();
    const std::vector<FlowEntry>& getFlows();

  protected:
    int numInitStages() const override { return inet::NUM_INIT_STAGES; }
    void initialize(int stage) override;
    void finish() override;

  private:
    void analyze();
    void warn(std::string text);

    std::optional<rust::Box<bridge::Plan>> plan;
    std::vector<FlowEntry> flows;
    std::string warnings;
};

} // namespace skewline
