//! The routes, schedules and shapers that a design has brought in.

use std::collections::HashSet;

use skewline_core::network::{Flow, Network, PortSpec};
use skewline_core::units::{self, Dimension};
use skewline_design::{Addition, Plan};

use crate::view::{Analyzed, first_few};

pub(super) fn schedule(plan: &Plan, planned: Analyzed<'_>) -> Option<String> {
    let gated =
        |it: &Addition| if let Addition::Gates { port } = it { Some(&planned.network.ports[*port]) } else { None };
    let lists: Vec<_> = plan.additions.iter().filter_map(gated).collect();
    let is_moved =
        |it: &&Addition| matches!(it, Addition::Route { flow } if plan.scheduled.binary_search(flow).is_ok());
    let mut summary = format!("Scheduled {} flow(s)", Some(plan.scheduled.len()).filter(|&count| count > 0)?);
    summary.extend(
        Some(plan.additions.iter().filter(is_moved).count())
            .filter(|&it| it > 0)
            .map(|it| format!(", {it} of them on another route")),
    );
    summary += &match lists.iter().map(|port| port.gates.len()).max().zip(lists.iter().map(|port| port.cycle()).max()) {
        Some((entries, cycle)) => format!(
            ". {} port(s) get a gate control list, with up to {entries} entries in a cycle of up to {cycle}.",
            lists.len()
        ),
        None => ", with no new gate control list.".to_owned(),
    };
    summary += " The talkers must keep to each flow's `phase`.";
    summary.extend(plan.tolerance.map(|delta| {
        format!("\nThese flows keep their guarantees up to a Delta of {}.", delta.in_whole_nanoseconds())
    }));
    let shut_out: Vec<_> = plan.shut_out.iter().map(|&port| planned.port_ends(port).join(" -> ")).collect();
    summary.extend((!shut_out.is_empty()).then(|| {
        let ports = first_few(&shut_out.iter().map(String::as_str).collect::<Vec<_>>());
        format!("\nWarning: the largest best-effort frame fits between no two windows at {ports}, so it would block its queue for good.")
    }));
    Some(summary)
}

/// There is none for a part of the schedule, if its flows are `hidden`.
pub(super) fn row(
    addition: Addition,
    (old, new): (&Network, &Network),
    hidden: &HashSet<usize>,
) -> Option<[String; 4]> {
    let of_flow = |what: &str, flow: usize, value: fn(&Flow) -> String| {
        let cells = || [what.into(), new.flows[flow].name.clone(), value(&old.flows[flow]), value(&new.flows[flow])];
        (!hidden.contains(&flow)).then(cells)
    };
    let of_port = |what: &str, port: usize, value: fn(&PortSpec) -> String| {
        [what.into(), name(&new.ports[port]), old.ports.get(port).map_or(NONE.into(), value), value(&new.ports[port])]
    };
    match addition {
        Addition::Route { flow } => of_flow("route", flow, route),
        Addition::Phase { flow } => {
            of_flow("phase", flow, |it| it.phase.map_or(NONE.into(), |it| it.since_zero().to_string()))
        }
        Addition::Gates { port } => hidden.is_empty().then(|| of_port("gates", port, list)),
        Addition::Express { port } => Some(of_port("express queues", port, express)),
        Addition::IdleSlope { port, slope } => {
            let rate = units::format(&new.ports[port].idle_slopes[slope].1, Dimension::Rate, Some(9));
            Some(["idle slope".into(), queue_with_slope(&new.ports[port], slope), NONE.into(), rate])
        }
        _ => None,
    }
}

const NONE: &str = "none";

fn name(port: &PortSpec) -> String {
    format!("{} -> {}{}", port.from, port.to, port.link.as_ref().map_or(String::new(), |link| format!(" ({link})")))
}

pub(super) fn queue_with_slope(port: &PortSpec, slope: usize) -> String {
    format!("queue {} of {}", port.idle_slopes[slope].0, name(port))
}

fn route(flow: &Flow) -> String {
    flow.paths.iter().map(|path| path.join(" -> ")).collect::<Vec<_>>().join(" | ")
}

fn list(port: &PortSpec) -> String {
    if port.gates.is_empty() { NONE.into() } else { format!("{} entries in {}", port.gates.len(), port.cycle()) }
}

fn express(port: &PortSpec) -> String {
    if port.express.is_empty() {
        NONE.into()
    } else {
        port.express.iter().map(u8::to_string).collect::<Vec<_>>().join(", ")
    }
}
