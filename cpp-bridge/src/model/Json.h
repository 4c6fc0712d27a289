// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include <omnetpp.h>

#include <string>
#include <vector>

// Each function returns JSON text.
namespace skewline::json {

using Fields = std::vector<std::pair<std::string, std::string>>;

std::string string(const std::string& text);

// JSON has no infinity and no NaN, so those become strings.
std::string number(double value);

std::string array(const std::vector<std::string>& items);

std::string object(const Fields& fields);

// Inside arrays and maps, where no NED declaration vouches for it, a quantity is {"$quantity": 1, "unit": "s"}.
// A key that starts with `$` marks whatever is no map of the model's own.
std::string value(const omnetpp::cValue& value);

} // namespace skewline::json
