// SPDX-License-Identifier: LGPL-3.0-or-later

#include "visualizer/Style.h"

#include <cmath>

using namespace omnetpp;

namespace skewline {

Style::Style(const cModule *visualizer) : font(cFigure::parseFont(visualizer->par("font")))
{
    const std::array<const char *, 4> names = {"boundedColor", "lateColor", "unknownColor", "unboundedColor"};
    for (size_t index = 0; index < names.size(); index++)
        colors.at(index) = cFigure::parseColor(visualizer->par(names.at(index)));
}

cTextFigure *Style::addText(cFigure *parent, cFigure::Point position, cFigure::Anchor anchor,
                            const std::string& text) const
{
    auto *figure = new cTextFigure("text");
    figure->setFont(font);
    figure->setPosition(position);
    figure->setAnchor(anchor);
    figure->setText(text.c_str());
    parent->addFigure(figure);
    return figure;
}

std::string formatTime(double seconds)
{
    if (std::isnan(seconds))
        return "-";
    const std::array<const char *, 4> units = {"s", "ms", "us", "ns"};
    size_t unit = 0;
    for (; std::abs(seconds) < 1 && unit + 1 < units.size(); unit++)
        seconds *= 1000;
    return opp_stringf("%.4g %s", unit + 1 == units.size() ? std::round(seconds * 10) / 10 : seconds, units.at(unit));
}

} // namespace skewline
