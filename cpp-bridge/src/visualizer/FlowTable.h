// SPDX-License-Identifier: LGPL-3.0-or-later

#pragma once

#include "visualizer/Style.h"

#include <vector>

namespace skewline {

// A row for each flow and listener: its verdict, and its delay as a bar that ends at the bound.
class FlowTable : public omnetpp::cPanelFigure
{
  public:
    FlowTable(const Style& style, const std::string& summary, const std::vector<bridge::PathView>& paths,
              int rowsPerColumn);

    // `progress` is for all paths, in the analysis's order.
    void show(const rust::Vec<bridge::PathProgress>& progress, const std::string& voidReason);

  private:
    struct Row
    {
        bridge::PathView path;
        Rectangle bar;
        omnetpp::cRectangleFigure *square;
        omnetpp::cRectangleFigure *latest;
        omnetpp::cLineFigure *largest;
        omnetpp::cTextFigure *numbers;
    };

    void addRow(const bridge::PathView& path, Point corner, double nameWidth);
    double widthOf(const std::string& text) const;

    Style style;
    double rowHeight = 0;
    std::vector<Row> rows;
    omnetpp::cTextFigure *title;
};

} // namespace skewline
