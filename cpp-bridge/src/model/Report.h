// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <string>

namespace skewline {

// Whether this process only runs to show another one what the model does.
bool isDryRun();

// Each writes one record to standard output, where the process that started this one reads it.
void report(char letter, const std::string& json);
void report(const bridge::Sighting& sighting, const char *note);

} // namespace skewline
