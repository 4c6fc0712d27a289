//! Refuses settings that a node's ports cannot take.

use foldhash::{HashMap, HashMapExt, HashSet};

use crate::network::{Kind, Mechanism, Network, Node, PRIORITIES, Port, PortSpec, Routes};
use crate::{Duration, Invalid};

pub(super) struct Limits<'a> {
    pub(super) network: &'a Network,
    pub(super) routes: &'a Routes,
}

impl Limits<'_> {
    pub(super) fn check(&self) -> Result<(), Invalid> {
        let (network, mut entries, mut names) = (self.network, HashMap::new(), HashSet::default());
        for port in &self.routes.ports {
            self.check_queues(port)?;
            let Some(index) = port.place_of_spec() else { continue };
            let (spec, node) = (&network.ports[index], &network.nodes[port.from]);
            let in_all: &mut usize = entries.entry(port.from).or_default();
            *in_all += spec.gates.len();
            let place = |error: Invalid| error.within(index).within("port");
            check_mechanisms(spec, node, &network.nodes[port.to]).map_err(place)?;
            self.check_slopes(port, spec, node).map_err(|error| place(error.within("idle-slope")))?;
            check_gates(spec, node, *in_all).map_err(|error| place(error.within("gates")))?;
            for (key, name) in [("interface", spec.interface.clone()), ("number", spec.number.map(|it| it.to_string()))]
            {
                if name.is_some_and(|name| !names.insert((port.from, key, name))) {
                    let problem = format!("another port of `{}` has this too", node.name);
                    return Err(place(Invalid::new(problem, "give each its own").within(key)));
                }
            }
        }
        self.check_regulators()
    }

    fn check_slopes(
        &self,
        port: &Port,
        spec: &PortSpec,
        Node { name, capabilities, .. }: &Node,
    ) -> Result<(), Invalid> {
        for (queue, slope) in &spec.idle_slopes {
            if let Some(listed) = capabilities.slope_queues.as_ref().filter(|listed| !listed.contains(queue)) {
                let problem = format!("`{name}` has a credit-based shaper only in the queues {listed:?}");
                return Err(Invalid::new(problem, "move the flows to one of them"));
            }
            if capabilities.queues.is_some_and(|count| *queue >= count) {
                return Err(Invalid::new(format!("`{name}` has no queue {queue}"), "give a lower queue"));
            }
            if capabilities.loaded_slope(slope, port.rate(self.network)) != *slope {
                return Err(Invalid::new(
                    format!("`{name}` would round this slope"),
                    "give a multiple of its `slope-step`",
                ));
            }
        }
        Ok(())
    }

    fn check_regulators(&self) -> Result<(), Invalid> {
        for bucket in self.routes.schedulers.iter().filter(|bucket| !bucket.policer) {
            let node = &self.network.nodes[bucket.node];
            let (Some(device), Some([Kind::None])) = (&node.capabilities.device, node.offers.as_deref()) else {
                continue;
            };
            let problem = format!("`{}` has a regulator, but its device, {device}, has no ATS", node.name);
            let invalid =
                Invalid::new(problem, "take the regulator away, or give the node's `offers` if yours has ATS");
            return Err(match bucket.meter {
                Some(meter) => invalid.within(meter).within("meter"),
                None => invalid.within("device").within(bucket.node).within("node"),
            });
        }
        Ok(())
    }

    /// Of the traffic that is no flow.
    fn check_queues(&self, port: &Port) -> Result<(), Invalid> {
        let (network, node) = (self.network, &self.network.nodes[port.from]);
        let Some(count) = node.capabilities.queues else { return Ok(()) };
        let lacking = |queue: u8| {
            Invalid::new(format!("`{}` has no queue {queue}, but only {count}", node.name), "give a lower queue")
        };
        if let Some(queue) = network.ethernet.best_effort_queue.filter(|&queue| queue >= count) {
            return Err(lacking(queue).within("best-effort-queue").within("ethernet"));
        }
        let Some((index, spec)) = port.place_of_spec().zip(port.spec(network)) else { return Ok(()) };
        let own = [("gptp-queue", spec.gptp_queue), ("best-effort-queue", spec.best_effort_queue.unwrap_or(0))];
        match own.into_iter().find(|it| it.1 >= count) {
            Some((key, queue)) => Err(lacking(queue).within(key).within(index).within("port")),
            None => Ok(()),
        }
    }
}

fn check_mechanisms(spec: &PortSpec, from: &Node, to: &Node) -> Result<(), Invalid> {
    let needs = [
        (!spec.gates.is_empty(), from, Mechanism::Gates, "gates", "gates"),
        (!spec.idle_slopes.is_empty(), from, Mechanism::Cbs, "idle-slope", "credit-based shaper"),
        (!spec.express.is_empty(), from, Mechanism::Preemption, "express", "preemption"),
        (!spec.express.is_empty(), to, Mechanism::Preemption, "express", "preemption, which both ends need"),
    ];
    for (is_used, node, mechanism, key, words) in needs {
        if is_used && !node.capabilities.offer(mechanism) && !node.capabilities.may_have_others {
            let problem = format!("`{}` has no {words}", node.name);
            return Err(Invalid::new(problem, "leave this out, or give the node's `mechanisms`").within(key));
        }
    }
    Ok(())
}

/// The node's lists have so many entries `in_all`, up to this one.
fn check_gates(spec: &PortSpec, Node { name, capabilities, .. }: &Node, in_all: usize) -> Result<(), Invalid> {
    let refuse = |problem: String| {
        Err(Invalid::new(problem, "change the list, or take it out and let `design --add gates` make one"))
    };
    if spec.gates.is_empty() {
        return Ok(());
    }
    if let Some(most) = capabilities.gate_entries.filter(|&most| spec.gates.len() > most as usize) {
        return refuse(format!("the list has {} entries, and `{name}` takes {most}", spec.gates.len()));
    }
    if let Some(most) = capabilities.gate_entries_in_all.filter(|&most| in_all > most as usize) {
        return refuse(format!("with this list, `{name}` has {in_all} entries in all, and it takes {most}"));
    }
    if let Some([least, most]) = capabilities.gate_cycle.filter(|it| !(it[0]..=it[1]).contains(&spec.cycle())) {
        return refuse(format!("the cycle lasts {}, and `{name}` takes {least} to {most}", spec.cycle()));
    }
    let is_off = |step: &Duration| spec.gates.iter().any(|entry| entry.duration.fs() % step.fs() != 0);
    if let Some(step) = capabilities.gate_step.filter(is_off) {
        return refuse(format!("`{name}` takes only entries that last a multiple of {step}"));
    }
    let Some(most) = capabilities.gate_windows else { return Ok(()) };
    for queue in 0..capabilities.queues.map_or(PRIORITIES, usize::from) {
        let count = spec.gate(queue).map_or(0, |gate| gate.windows().count());
        if count > most as usize {
            return refuse(format!("queue {queue} has {count} windows in a cycle, and `{name}` takes {most}"));
        }
    }
    Ok(())
}
