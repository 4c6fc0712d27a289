// SPDX-License-Identifier: LGPL-3.0-or-later

#include "common/ModuleTree.h"
#include "model/AtsConfigurator.h"
#include "model/Report.h"
#include "monitor/BoundMonitor.h"
#include "visualizer/FlowTable.h"

#include <inet/clock/contract/IClock.h>
#include <inet/common/ModuleAccess.h>
#include <inet/visualizer/base/VisualizerBase.h>

#include <map>

using namespace inet;

namespace skewline {

class BoundVisualizer : public visualizer::VisualizerBase
{
  protected:
    void initialize(int stage) override;
    void refreshDisplay() const override;

  private:
    // Two nodes; the second is null for a mark on the first alone.
    using Place = std::pair<const cModule *, const cModule *>;

    struct Fault
    {
        cPanelFigure *mark = nullptr;
        bridge::Standing standing = bridge::Standing::Bounded;
        std::string reason;
        int paths = 0;
    };

    struct Link
    {
        cLineFigure *line = nullptr;
        bridge::Standing standing = bridge::Standing::Bounded;
    };

    struct ClockLabel
    {
        const cModule *node;
        const IClock *clock;
        cPanelFigure *panel;
        cTextFigure *text;
    };

    std::vector<bridge::PathView> choosePaths(const bridge::Plan& plan) const;
    void addLinks(const Style& style, const std::vector<bridge::PathView>& paths);
    void addFaults(const Style& style, const std::vector<bridge::PathView>& paths);
    void addClocks(const Style& style);
    const cModule *drawnAs(const cModule *node) const;
    const cModule *drawnAs(const rust::String& path) const;
    cFigure::Point cornerBelowNetwork() const;

    cGroupFigure *group = nullptr;
    FlowTable *table = nullptr;
    AtsConfigurator *configurator = nullptr;
    const BoundMonitor *monitor = nullptr;
    std::map<Place, Link> links;
    std::map<Place, Fault> faults;
    std::vector<ClockLabel> clocks;
};

Define_Module(BoundVisualizer);

static cFigure::Rectangle boundsOf(const cModule *node)
{
    const cFigure::Rectangle bounds = getEnvir()->getSubmoduleBounds(node);
    // Qtenv has no place for a node until it has laid the network out.
    return std::isnan(bounds.x + bounds.width) ? cFigure::Rectangle() : bounds;
}

void BoundVisualizer::initialize(int stage)
{
    VisualizerBase::initialize(stage);
    if (!hasGUI() || isTrialRun() || stage != INITSTAGE_LAST)
        return;
    if (par("maxFlows").intValue() < 0 || par("rowsPerColumn").intValue() < 1)
        throw cRuntimeError("maxFlows must be 0 or more, and rowsPerColumn 1 or more");
    configurator = getModuleFromPar<AtsConfigurator>(par("configuratorModule"), this);
    const bridge::Plan& plan = configurator->getPlan();
    monitor = dynamic_cast<BoundMonitor *>(findModuleByPath(par("monitorModule")));
    group = new cGroupFigure("bounds");
    group->setTags((std::string("bounds ") + tags).c_str());
    group->setZIndex(par("zIndex"));
    visualizationTargetModule->getCanvas()->addFigure(group);

    const Style style(this);
    auto paths = choosePaths(plan);
    if (par("displayLinks"))
        addLinks(style, paths);
    if (par("displayFaults"))
        addFaults(style, paths);
    if (par("displayClocks"))
        addClocks(style);
    if (par("displayFlows")) {
        const size_t shown = std::min<size_t>(paths.size(), par("maxFlows").intValue());
        const std::string cut = shown < paths.size() ? opp_stringf(" (the worst %zu are shown)", shown) : "";
        paths.resize(shown);
        table = new FlowTable(style, std::string(plan.summary()) + cut, paths, par("rowsPerColumn"));
        group->addFigure(table);
    }
}

std::vector<bridge::PathView> BoundVisualizer::choosePaths(const bridge::Plan& plan) const
{
    const cMatchExpression filter(par("flowFilter"), false, true, true);
    std::vector<bridge::PathView> paths;
    for (const auto& path : callRust(this, [&] { return plan.worst_first(); }))
        if (const cMatchableString label(std::string(path.label).c_str()); filter.matches(&label))
            paths.push_back(path);
    return paths;
}

void BoundVisualizer::addLinks(const Style& style, const std::vector<bridge::PathView>& paths)
{
    for (const auto& path : paths) {
        for (const auto& hop : path.hops) {
            const Place ends = std::minmax(drawnAs(hop.from), drawnAs(hop.to));
            if (ends.first == nullptr || ends.first == ends.second || links.count(ends) != 0)
                continue;
            auto *line = new cLineFigure("link");
            links[ends] = {line, path.standing};
            line->setLineColor(style.colorOf(path.standing));
            line->setLineWidth(6);
            line->setLineOpacity(0.45);
            line->setCapStyle(cFigure::CAP_BUTT);
            line->setTooltip(std::string(path.explanation).c_str());
            group->addFigure(line);
        }
    }
}

void BoundVisualizer::addFaults(const Style& style, const std::vector<bridge::PathView>& paths)
{
    for (const auto& path : paths) {
        if (drawnAs(path.fault.from) == nullptr)
            continue;
        Fault& fault = faults[{drawnAs(path.fault.from), drawnAs(path.fault.to)}];
        if (fault.paths++ == 0)
            fault = {new cPanelFigure("fault"), path.standing, std::string(path.explanation), 1};
    }
    for (const auto& [place, fault] : faults) {
        auto *badge = new cOvalFigure("badge");
        badge->setBounds({-9, -9, 18, 18});
        badge->setFilled(true);
        badge->setFillColor(style.colorOf(fault.standing));
        badge->setLineColor(cFigure::WHITE);
        fault.mark->addFigure(badge);
        style.addText(fault.mark, {0, 0}, cFigure::ANCHOR_CENTER, std::to_string(fault.paths))
            ->setColor(cFigure::WHITE);
        auto *word =
            style.addText(fault.mark, {0, -9}, cFigure::ANCHOR_S, place.second != nullptr ? "port" : "regulator");
        word->setColor(style.colorOf(fault.standing));
        word->setHalo(true);
        fault.mark->setTooltip(fault.reason.c_str());
        group->addFigure(fault.mark);
    }
}

void BoundVisualizer::addClocks(const Style& style)
{
    const cMatchExpression filter(par("nodeFilter"), false, true, true);
    for (const cModule *node : networkNodes()) {
        const auto *clock = dynamic_cast<IClock *>(node->getSubmodule("clock"));
        const cMatchableString name(node->getFullName());
        if (clock == nullptr || drawnAs(node) != node || !filter.matches(&name))
            continue;
        auto *panel = new cPanelFigure("clock");
        panel->setTooltip("This node's clock less true time");
        auto *text = style.addText(panel, {0, 18}, cFigure::ANCHOR_N);
        text->setHalo(true);
        group->addFigure(panel);
        clocks.push_back({node, clock, panel, text});
    }
}

// A node within a submodule of the target is drawn as that submodule.
const cModule *BoundVisualizer::drawnAs(const cModule *node) const
{
    while (node != nullptr && node->getParentModule() != visualizationTargetModule)
        node = node->getParentModule();
    return node;
}

const cModule *BoundVisualizer::drawnAs(const rust::String& path) const
{
    return path.empty() ? nullptr : drawnAs(getSystemModule()->findModuleByPath(("." + std::string(path)).c_str()));
}

cFigure::Point BoundVisualizer::cornerBelowNetwork() const
{
    const double zoom = getEnvir()->getZoomLevel(visualizationTargetModule);
    const double pixel = zoom > 0 ? 1 / zoom : 1;
    double left = INFINITY;
    for (const cModule *node : networkNodes())
        if (drawnAs(node) != nullptr)
            left = std::min(left, boundsOf(drawnAs(node)).x);
    left = std::isinf(left) ? 10 * pixel : std::max(left - 30 * pixel, 10 * pixel);
    // The column of configurators beside the nodes is long, and would push the table out of the window.
    double bottom = 0;
    for (SubmoduleIterator submodule(visualizationTargetModule); !submodule.end(); ++submodule)
        if (const cFigure::Rectangle icon = boundsOf(*submodule); icon.x + icon.width + 45 * pixel > left)
            bottom = std::max(bottom, icon.y + icon.height);
    return {left, bottom + 45 * pixel};
}

// From one icon's edge to the other's.
static std::pair<cFigure::Point, cFigure::Point> spanOf(const cModule *from, const cModule *to)
{
    const auto edge = [](const cFigure::Rectangle& own, const cFigure::Rectangle& other) {
        const cFigure::Point way = other.getCenter() - own.getCenter();
        const double share = std::min({own.width / 2 / std::abs(way.x), own.height / 2 / std::abs(way.y), 0.5});
        return own.getCenter() + way * (std::isnan(share) ? 0 : share);
    };
    return {edge(boundsOf(from), boundsOf(to)), edge(boundsOf(to), boundsOf(from))};
}

void BoundVisualizer::refreshDisplay() const
{
    VisualizerBase::refreshDisplay();
    const std::string voidReason = monitor != nullptr ? monitor->getVoidReason() : "";
    if (!voidReason.empty())
        configurator->getDisplayString().setTagArg("t", 0, Style::voidNotice);
    for (const auto& [ends, link] : links) {
        const auto [start, end] = spanOf(ends.first, ends.second);
        link.line->setStart(start);
        link.line->setEnd(end);
        if (!voidReason.empty())
            link.line->setLineColor(Style(this).colorOnceVoid(link.standing));
    }
    for (const auto& [place, fault] : faults) {
        const cFigure::Rectangle node = boundsOf(place.first);
        const auto [start, end] = spanOf(place.first, place.second != nullptr ? place.second : place.first);
        fault.mark->setPosition(place.second != nullptr ? start + (end - start) * 0.2
                                                        : cFigure::Point(node.getCenter().x, node.y));
    }
    for (const auto& [node, clock, panel, text] : clocks) {
        const double error = (clock->getClockTime().asSimTime() - simTime()).dbl();
        panel->setPosition({boundsOf(node).getCenter().x, boundsOf(node).y + boundsOf(node).height});
        text->setText(((error > 0 ? "+" : "") + formatTime(error)).c_str());
    }
    if (table != nullptr) {
        table->setPosition(cornerBelowNetwork());
        table->show(monitor != nullptr ? monitor->getProgress() : rust::Vec<bridge::PathProgress>(), voidReason);
    }
}

} // namespace skewline
