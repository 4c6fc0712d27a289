// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

import inet.visualizer.base.VisualizerBase;

//
// Draws the verdicts on the network in Qtenv, and does nothing in Cmdenv.
//
// A table has a row for each flow and listener, the worst first, with its live delay against its
// bound. Each link takes the color of the worst flow on it. A port or a regulator at which flows
// lose their bound is marked, and each node shows its clock's error. Tooltips give the reasons.
//
simple BoundVisualizer extends VisualizerBase
{
    parameters:
        @class(BoundVisualizer);
        @display("i=block/table");
        string configuratorModule = default("^.atsConfigurator"); // Path of the ~AtsConfigurator
        string monitorModule = default("^.boundMonitor"); // Path of the ~BoundMonitor. Without one, the table has no delays
        bool displayFlows = default(true); // The table
        bool displayLinks = default(true); // The links' colors
        bool displayFaults = default(true); // The ports and regulators at fault
        bool displayClocks = default(true); // Each clock's reading less true time
        string flowFilter = default("**"); // A pattern for the rows' names, such as "video* or *->display"
        string nodeFilter = default("*"); // A pattern for the nodes whose clocks are shown
        int maxFlows = default(60); // The table leaves out the rest
        int rowsPerColumn = default(20); // A longer table goes on in another column
        string font = default("<default>, 9pt");
        string boundedColor = default("#2e7d32");
        string lateColor = default("#1565c0"); // For a bound above its flow's deadline
        string unknownColor = default("#e08600");
        string unboundedColor = default("#c62828"); // Also for a bound that was exceeded
        double zIndex = default(10); // Determines the drawing order of figures relative to other visualizers
}
