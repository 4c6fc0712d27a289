// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"
#include "model/Json.h"

#include <string>

namespace skewline {

// Whether this process only runs to show another one what the model does, as a dry run or as a sample run.
bool isTrialRun();

// Whether it is the first of the two, in which every source sends a few frames soon.
bool isDryRun();

// Each writes one record to standard output, where the process that started this one reads it.
void report(char letter, const std::string& json);
void report(const bridge::Sighting& sighting, const char *note);

// Reports the time and these `fields`. Skipping finish() leaves no result file behind, and saves time.
[[noreturn]] void endTrialRun(json::Fields fields);

} // namespace skewline
