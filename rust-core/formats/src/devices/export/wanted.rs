//! What one node is to be set to, in the terms that all formats share.

use std::collections::{BTreeMap, HashMap};

use skewline_core::analysis::Analysis;
use skewline_core::network::{GateEntry, PRIORITIES};
use skewline_core::regulator::Setting;
use skewline_core::{Duration, Invalid, Rational};

use crate::devices::site::Site;
use crate::devices::{nanoseconds, whole};

pub(crate) struct Wanted<'a> {
    pub(crate) site: &'a Site<'a>,
    pub(crate) analysis: &'a Analysis,
    pub(crate) node: usize,
    pub(crate) queues: u8,
    /// For each of its ports, the queue of each priority.
    pub(crate) classes: Vec<[u8; PRIORITIES]>,
    /// By flow, where its own priority would lead to another queue.
    pub(crate) internal_priorities: BTreeMap<usize, u8>,
}

/// In nanoseconds. Each entry has its length and its open queues.
pub(crate) struct List {
    pub(crate) entries: Vec<(u32, Vec<u8>)>,
    pub(crate) base_time: i128,
    pub(crate) cycle: i128,
}

impl<'a> Wanted<'a> {
    pub(crate) fn of(site: &'a Site<'a>, analysis: &'a Analysis, node: usize) -> Result<Self, Invalid> {
        let spec = &site.network.nodes[node];
        let queues = spec.capabilities.queues.unwrap_or(PRIORITIES as u8);
        // No flow has a priority whose queue is missing, so whatever does is best effort.
        let within = |all: [u8; PRIORITIES]| all.map(|it| if it < queues { it } else { all[0] % queues });
        let classes = site.ports[node].iter().map(|&port| table_of(site, port, within(spec.classes))).collect();
        let mut wanted =
            Self { site, analysis, node, queues, classes: Vec::new(), internal_priorities: BTreeMap::new() };
        if let Some(classes) = classes {
            return Ok(Self { classes, ..wanted });
        }
        // Each queue gets a priority of its own, and best-effort traffic keeps its queue.
        let mut plain = std::array::from_fn(|priority| priority as u8);
        plain.swap(0, within(spec.classes)[0].into());
        let (priority_of, plain) = (plain, within(plain));
        wanted.classes = vec![plain; site.ports[node].len()];
        for (&flow, passage) in site.passages[node].iter().filter(|it| !it.1.outputs.is_empty()) {
            let (queue, own) = (site.routes.hops[passage.outputs[0]].class, &site.network.flows[flow]);
            if passage.outputs.iter().any(|&hop| site.routes.hops[hop].class != queue) {
                let problem = format!("`{}` takes different queues at the ports of `{}`", own.name, spec.name);
                return Err(Invalid::new(problem, "give it one queue there, or the same as others of its priority"));
            }
            if usize::from(plain[usize::from(own.priority)]) != queue {
                wanted.internal_priorities.insert(flow, priority_of[queue]);
            }
        }
        Ok(wanted)
    }

    pub(crate) fn name(&self) -> &'a str {
        &self.site.network.nodes[self.node].name
    }

    /// There is none for a port without gates.
    pub(crate) fn list(&self, port: usize) -> Result<Option<List>, Invalid> {
        let Some(spec) = self.site.spec(port).filter(|spec| !spec.gates.is_empty()) else { return Ok(None) };
        let (mut gates, mut time) = (spec.gates.clone(), spec.base_time.since_zero());
        gates.iter_mut().for_each(|entry| entry.open.retain(|&queue| queue < self.queues));
        // Where a queue has one window, that must not wrap round the end of the list.
        let wraps = |first: &GateEntry, last: &GateEntry| {
            first.open.iter().any(|queue| last.open.contains(queue) && gates.iter().any(|it| !it.open.contains(queue)))
        };
        let is_limited = self.site.owner(port).capabilities.gate_windows.is_some();
        let start = (0..gates.len())
            .find(|&it| !is_limited || !wraps(&gates[it], &gates[(it + gates.len() - 1) % gates.len()]));
        time = gates[..start.unwrap_or(0)].iter().fold(time, |time, entry| time + entry.duration);
        gates.rotate_left(start.unwrap_or(0));
        let (first, mut entries) = (nanoseconds(time), Vec::new());
        for GateEntry { duration, open } in gates {
            let length = u32::try_from(nanoseconds(time + duration) - nanoseconds(time)).map_err(|_| {
                let problem = format!(
                    "an entry at {} lasts {duration}, which 32 bits of nanoseconds cannot hold",
                    self.site.label(port)
                );
                Invalid::new(problem, "split it")
            })?;
            time += duration;
            entries.extend((length > 0).then_some((length, open)));
        }
        let cycle = nanoseconds(time) - first;
        Ok(Some(List { entries, base_time: first.rem_euclid(cycle), cycle }))
    }

    /// In a `unit` of so many bit/s: what the `port` loads as this `slope`, or else the next above it.
    pub(crate) fn whole_slope(&self, port: usize, slope: &Rational, unit: u64) -> i128 {
        let (capabilities, units) = (&self.site.owner(port).capabilities, slope / &Rational::from(unit));
        let rate = self.site.routes.ports[port].rate(self.site.network);
        let loads_it = |&count: &i128| {
            count > 0 && capabilities.loaded_slope(&(whole(count) * Rational::from(unit)), rate) == *slope
        };
        Some(units.floor()).filter(loads_it).unwrap_or(units.ceil())
    }

    /// That of a `flow`, for a bucket that charges so many bits on top of a frame. It passes all that the scenario's does.
    /// There is none if it lets every frame pass. The flag tells whether it had to be scaled.
    pub(crate) fn bucket(&self, flow: usize, overhead: u64) -> Option<(Setting, bool)> {
        let (site, passages) = (self.site, &self.site.passages[self.node]);
        let scheduler = passages[&flow].metering?.scheduler;
        let (setting, sharing) = match site.routes.schedulers[scheduler].meter {
            Some(meter) => {
                let sharing = passages.iter().filter(|it| it.1.metering.is_some_and(|it| it.scheduler == scheduler));
                (self.analysis.meters[meter].as_ref()?, sharing.map(|it| *it.0).collect())
            }
            None => (self.analysis.settings[passages[&flow].metered_hop?].as_ref()?, vec![flow]),
        };
        let ratios = sharing.into_iter().flat_map(|flow| {
            let ours = passages[&flow].metering.map_or(0, |it| it.charge);
            let theirs = site.frame_at(self.node, flow) + overhead;
            [0, site.network.flows[flow].size_range()]
                .map(|less| Rational::from(theirs - less) / Rational::from(ours - less))
        });
        let ratios: Vec<_> = ratios.collect();
        let (most, is_scaled) = (ratios.iter().max()?, ratios.iter().any(|ratio| *ratio != Rational::ONE));
        Some((
            Setting { rate: &setting.rate * most, burst: (Rational::from(setting.burst) * most).ceil() as u64 },
            is_scaled,
        ))
    }

    /// By scheduler group: its longest residence in nanoseconds, and its number of flows. That is the scenario's limit,
    /// or else twice the least that drops no conforming frame.
    pub(crate) fn residences(&self) -> HashMap<usize, (u32, usize)> {
        let mut groups = HashMap::<_, (u32, usize)>::new();
        for metering in self.site.passages[self.node].values().filter_map(|it| it.metering) {
            let bucket = &self.site.routes.schedulers[metering.scheduler];
            let limit =
                bucket.max_residence.or_else(|| Some(self.analysis.regulators.get(bucket.group)?.max_residence? * 2));
            let limit = limit.and_then(|it| (it.seconds() / Duration::NANOSECOND.seconds()).ceil().try_into().ok());
            let group = groups.entry(bucket.group).or_default();
            *group = (group.0.max(limit.unwrap_or(u32::MAX)), group.1 + 1);
        }
        groups
    }
}

/// There is none if flows of one priority take different queues, or take best-effort traffic with them.
fn table_of(site: &Site<'_>, port: usize, usual: [u8; PRIORITIES]) -> Option<[u8; PRIORITIES]> {
    let mut table = [None; PRIORITIES];
    table[0] = (site.network.ethernet.best_effort_frame > 0).then_some(usual[0]);
    for &hop in &site.hops[port] {
        let queue = site.routes.hops[hop].class as u8;
        if *table[usize::from(site.flow_of(hop).priority)].get_or_insert(queue) != queue {
            return None;
        }
    }
    Some(std::array::from_fn(|priority| table[priority].unwrap_or(usual[priority])))
}
