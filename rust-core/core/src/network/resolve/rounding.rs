//! What devices make of the settings that they are given.

use super::Resolver;
use crate::network::{Capabilities, Network, PortSpec};
use crate::units::{self, Dimension};
use crate::{Duration, LocalTime, Rational};

impl Network {
    /// Puts each idle slope and gate control list on its node's steps, as the node would, and tells what that changes.
    /// It leaves alone what [`Self::routes`] will refuse anyway.
    #[doc(hidden)]
    pub fn round_to_devices(&mut self) -> Vec<String> {
        let has_steps = |it: &Capabilities| it.slope_step.is_some() || it.gate_step.is_some();
        if !self.nodes.iter().any(|node| has_steps(&node.capabilities)) || self.validate().is_err() {
            return Vec::new();
        }
        let (ports, mut notes) = (Resolver::new(self).map(|it| it.routes.ports).unwrap_or_default(), Vec::new());
        for port in ports {
            let Some(index) = port.place_of_spec() else { continue };
            let (rate, capabilities) = (port.rate(self).clone(), &self.nodes[port.from].capabilities);
            let spec = &mut self.ports[index];
            let changes = round_slopes(spec, capabilities, &rate).into_iter();
            let changes = changes.chain(capabilities.gate_step.and_then(|step| round_gates(spec, step)));
            notes.extend(changes.map(|change| format!("{} -> {} {change}", spec.from, spec.to)));
        }
        notes
    }
}

fn round_slopes(spec: &mut PortSpec, capabilities: &Capabilities, rate: &Rational) -> Vec<String> {
    let (mut changes, text) = (Vec::new(), |rate: &Rational| units::format(rate, Dimension::Rate, Some(6)));
    for (queue, slope) in &mut spec.idle_slopes {
        let asked = std::mem::replace(slope, capabilities.loaded_slope(slope, rate));
        let loaded = if *slope == Capabilities::no_slope() { "zero".to_owned() } else { text(slope) };
        let way = if asked < *slope { "up" } else { "down" };
        changes.extend(
            (asked != *slope)
                .then(|| format!("rounds the idle slope of queue {queue} {way}, from {} to {loaded}", text(&asked))),
        );
    }
    changes
}

/// Each time is cut by itself, as Linux's driver of the SJA1105 does, so the cycle can shrink.
fn round_gates(spec: &mut PortSpec, step: Duration) -> Option<String> {
    let cut = |time: Duration| time - Duration::from_fs(time.fs().rem_euclid(step.fs()));
    let (cycle, base) = (spec.cycle(), spec.base_time);
    if spec.gates.is_empty() || spec.gates.iter().any(|entry| entry.duration < step) {
        return None;
    }
    spec.gates.iter_mut().for_each(|entry| entry.duration = cut(entry.duration));
    spec.base_time = LocalTime::at(cut(base.since_zero()));
    match (spec.cycle() != cycle, spec.base_time != base) {
        (true, _) => {
            Some(format!("cuts its gates' times to steps of {step}, and so its cycle from {cycle} to {}", spec.cycle()))
        }
        (_, true) => Some(format!("cuts its base time to {}", spec.base_time.since_zero())),
        _ => None,
    }
}
