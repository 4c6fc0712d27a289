//! The NED file of an exported scenario. The user's own names appear only here, escaped, in comments.

use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, TrueTime};

use super::mapping::Model;
use crate::layout;

const PIXELS_PER_LINK: f64 = 170.0;
const LEFT_OF_NODES: f64 = 400.0;
const ABOVE_NODES: f64 = 100.0;

pub(super) fn write(model: &Model<'_>) -> String {
    let Model { network, routes, node_names, flow_names, options, .. } = model;
    let quoted = |name: &str| html_escape::encode_text(&format!("{name:?}")).into_owned();
    let mut lines: Vec<String> =
        ["inet.node.ethernet.EthernetLink", "skewline.AtsDevice", "skewline.AtsNetworkBase", "skewline.AtsSwitch"]
            .map(|name| format!("import {name};"))
            .into();
    lines.push("\n//\n// Exported from a Skewline scenario.".into());
    let renamed = network.flows.iter().zip(flow_names).filter(|(flow, name)| flow.name != **name);
    lines.extend(renamed.map(|(flow, name)| format!("// The flow {name} is {} in the scenario.", quoted(&flow.name))));
    lines.push("//\nnetwork Scenario extends AtsNetworkBase\n{\n    submodules:".into());
    for (index, [x, y]) in layout::arrange(network.nodes.len(), routes).into_iter().enumerate() {
        let (name, original) = (&node_names[index], &network.nodes[index].name);
        if name != original {
            lines.push(format!("        // {} in the scenario.", quoted(original)));
        }
        let kind = if model.is_switch(index) { "AtsSwitch" } else { "AtsDevice" };
        let [x, y] = [LEFT_OF_NODES + x * PIXELS_PER_LINK, ABOVE_NODES + y * PIXELS_PER_LINK];
        lines.push(format!("        {name}: {kind} {{ @display(\"p={x:.0},{y:.0}\"); }}"));
    }
    lines.extend(
        network
            .gptp
            .as_ref()
            .map(|_| "        clockRecorder: skewline.ClockRecorder { @display(\"p=200,500;is=s\"); }".into()),
    );
    lines.push("    connections:".into());
    for (link, port) in network.links.iter().zip(routes.ports.iter().step_by(2)) {
        let (rate, delay) = (units::format(&link.rate, Dimension::Rate, None), link.delay);
        let (from, to) = (&node_names[port.from], &node_names[port.to]);
        // OMNeT++ may not be able to hold a time beyond the run.
        let last = TrueTime::at(options.duration + Duration::MICROSECOND);
        let outage = |ends: &[TrueTime; 2]| format!("[{}, {}]", ends[0].min(last), ends[1].min(last));
        let (kind, down) = match link.down.iter().map(outage).collect::<Vec<_>>().join(", ") {
            outages if outages.is_empty() => ("EthernetLink", outages),
            outages => {
                let repeat = link.repeat.filter(|&it| it <= options.duration).map(|it| format!(" repeat = {it};"));
                ("skewline.exported.FailingLink", format!(" down = [{outages}];{}", repeat.unwrap_or_default()))
            }
        };
        lines.push(format!(
            "        {from}.ethg++ <--> {kind} {{ datarate = default({rate}); delay = default({delay});{down} }} \
             <--> {to}.ethg++;"
        ));
    }
    lines.join("\n") + "\n}\n"
}
