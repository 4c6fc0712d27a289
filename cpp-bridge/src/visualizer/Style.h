// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "common/Bridge.h"

#include <array>
#include <string>

namespace skewline {

struct Style
{
    explicit Style(const omnetpp::cModule *visualizer);

    omnetpp::cFigure::Color colorOf(bridge::Standing standing) const { return colors.at(static_cast<int>(standing)); }

    // No bound holds then, but a counterexample still does.
    omnetpp::cFigure::Color colorOnceVoid(bridge::Standing standing) const
    {
        return colorOf(standing == bridge::Standing::Unbounded ? standing : bridge::Standing::Unknown);
    }

    // The `parent` owns it.
    omnetpp::cTextFigure *addText(omnetpp::cFigure *parent, omnetpp::cFigure::Point position,
                                  omnetpp::cFigure::Anchor anchor, const std::string& text = "") const;

    static constexpr const char *voidNotice = "The bounds are void";
    omnetpp::cFigure::Font font;
    std::array<omnetpp::cFigure::Color, 4> colors;
};

// Four digits and a unit, or a dash for NaN.
std::string formatTime(double seconds);

} // namespace skewline
