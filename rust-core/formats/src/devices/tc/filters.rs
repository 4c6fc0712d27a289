//! Filters with `action police`, as policers.

use std::collections::{BTreeMap, HashSet};

use skewline_core::network::Address;
use skewline_core::regulator::Setting;
use skewline_core::{Invalid, Rational};

use super::commands::Entry;
use super::words::{Words, not_understood};
use super::{UNCOUNTED_IN, UNCOUNTED_OUT};
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::Meter;
use crate::devices::site::{self, Site};

/// What the kernel takes if none is given.
const USUAL_MTU: u64 = 2_040;
const MICROSECONDS: u128 = 1_000_000;

#[derive(Default)]
struct Filter {
    destination: Option<Address>,
    source: Option<Address>,
    vlan: Option<u16>,
    priority: Option<u8>,
    is_offloaded: bool,
    /// Filters with the same one share their bucket.
    index: Option<u32>,
    /// In bytes a second, and in bytes.
    rate: Option<u64>,
    burst: u64,
    overhead: u64,
    mtu: Option<u64>,
    drops: bool,
}

/// The `filters` each have their port.
pub(super) fn read(
    site: &Site<'_>,
    node: usize,
    filters: &[(usize, Entry<'_>)],
    notes: &mut Notes,
) -> Result<Vec<Meter>, FileError> {
    let (mut meters, mut policed) = (BTreeMap::<_, (Meter, u64)>::new(), HashSet::new());
    for (place, &(port, entry)) in filters.iter().enumerate() {
        let refuse = |problem: &str, remedy: &str| Err(entry.refuse(Invalid::new(problem, remedy)));
        let filter = Filter::of(entry).map_err(|invalid| entry.refuse(invalid))?;
        let name = filter.index.map_or(format!("filter {}", place + 1), |index| format!("police {index}"));
        if !meters.contains_key(&name) {
            let Some(meter) = filter.meter(name.clone(), entry.is_at_egress(), notes) else {
                return refuse(
                    "only a policer with a `rate` and a `burst` that drops what exceeds them is modelled",
                    "give those, and `conform-exceed drop/ok`",
                );
            };
            meters.insert(name.clone(), (meter, filter.mtu.unwrap_or(USUAL_MTU)));
        }
        let seen = &site.hops[if entry.is_at_egress() { port } else { port ^ 1 }];
        let (taken, others): (Vec<usize>, Vec<_>) = seen.iter().partition(|&&hop| filter.takes(site, hop));
        if taken.is_empty()
            && others
                .iter()
                .any(|&hop| site.flow_of(hop).address.is_none() && !policed.contains(&site.routes.hops[hop].flow))
        {
            return refuse(
                "this matches no flow, unless it is one whose address is not known",
                "give the flows their `address` and `vlan`",
            );
        }
        if filter.destination.or(filter.source).is_none()
            && filter.priority.unwrap_or(0) == 0
            && site.network.ethernet.best_effort_frame > 0
            && !taken.is_empty()
        {
            return refuse(
                "best-effort frames would take its tokens too",
                "match `dst_mac`, or set `best-effort-frame = \"0B\"` if there are none",
            );
        }
        let Some((meter, mtu)) = meters.get_mut(&name) else { continue };
        for hop in taken {
            let (flow, frame) = (site.routes.hops[hop].flow, site.routes.hops[hop].frame / 8);
            let passage = &site.passages[node][&flow];
            let ways = if entry.is_at_egress() {
                [passage.outputs.len(), passage.inputs.len() + 1]
            } else {
                [passage.inputs.len(), passage.outputs.len().min(1)]
            };
            if ways != [1, 1] || !policed.insert(flow) {
                return refuse(
                    "one policer for a flow is modelled, where it enters a bridge or leaves its talker by one port",
                    "move it there",
                );
            }
            if frame > *mtu {
                return refuse("its `mtu` drops the largest frames of a flow", "raise it");
            }
            meter.flows.push(flow);
        }
    }
    Ok(meters.into_values().map(|it| it.0).filter(|meter| !meter.flows.is_empty()).collect())
}

impl Filter {
    fn of(entry: Entry<'_>) -> Result<Self, Invalid> {
        if !["flower", "matchall"].contains(&entry.kind()) {
            return Err(not_understood(entry.kind(), "a filter"));
        }
        let (mut filter, mut words) = (Self::default(), entry.options());
        while let Some(word) = words.next() {
            match word {
                "skip_hw" | "skip_sw" => filter.is_offloaded = word == "skip_sw",
                "dst_mac" => filter.destination = Some(words.read(word, |it| it.parse().ok())?),
                "src_mac" => filter.source = Some(words.read(word, |it| it.parse().ok())?),
                "vlan_id" => filter.vlan = Some(words.number(word)?),
                "vlan_prio" => filter.priority = Some(words.number(word)?),
                "action" if words.0.first().is_some_and(|kind| kind == "police") => {}
                "action" => {
                    return Err(not_understood(&format!("action {}", words.next().unwrap_or_default()), "a filter"));
                }
                "police" => filter.read_policer(&mut words)?,
                _ => return Err(not_understood(word, "a filter")),
            }
        }
        Ok(filter)
    }

    fn read_policer(&mut self, words: &mut Words<'_>) -> Result<(), Invalid> {
        while let Some(word) = words.next() {
            match word {
                "index" => self.index = Some(words.number(word)?),
                "rate" => self.rate = Some(words.rate(word)?),
                "burst" | "buffer" | "maxburst" => self.burst = words.size(word)?.min(u32::MAX.into()),
                "mtu" | "minburst" => self.mtu = Some(words.size(word)?),
                "overhead" => self.overhead = words.number::<u16>(word)?.into(),
                "drop" | "shot" => self.drops = true,
                "conform-exceed" => {
                    let (exceeding, conforming) =
                        words.read(word, |it| Some(it.split_once('/').unwrap_or((it, "ok"))))?;
                    self.drops = ["drop", "shot"].contains(&exceeding) && ["ok", "pass", "pipe"].contains(&conforming);
                }
                _ => return Err(not_understood(word, "police")),
            }
        }
        Ok(())
    }

    fn takes(&self, site: &Site<'_>, hop: usize) -> bool {
        let (flow, talker) = (site.flow_of(hop), site.routes.flows[site.routes.hops[hop].flow].talker);
        self.destination.is_none_or(|it| it == site::destination(flow))
            && self.source.is_none_or(|it| it == site::address(&site.network.nodes[talker]))
            && self.vlan.is_none_or(|it| it == site::vlan(flow))
            && self.priority.is_none_or(|it| it == flow.priority)
    }

    fn meter(&self, name: String, is_at_egress: bool, notes: &mut Notes) -> Option<Meter> {
        let rate = self.rate.filter(|_| self.drops && self.burst > 0)?;
        let burst = loaded_burst(rate, self.burst);
        if burst + rate / 1_000_000 / 8 + 2 < self.burst {
            notes.add("tc 6.1 cuts a burst to whole microseconds of its rate, so that of {} is taken to be so", &name);
        }
        // A chip counts from the destination address to the FCS, and knows no overhead.
        let overhead = if self.is_offloaded {
            0
        } else {
            self.overhead as i64 - if is_at_egress { UNCOUNTED_OUT } else { UNCOUNTED_IN }
        };
        let setting = Setting { rate: Rational::from(rate) * Rational::from(8), burst: 8 * burst };
        Some(Meter { name, flows: Vec::new(), setting, overhead: 8 * overhead, group: None })
    }
}

/// The kernel keeps a burst as a time, in ticks of 64 ns, which tc 6.1 works out from whole microseconds. All in bytes.
pub(super) fn ticks(rate: u64, burst: u64) -> u128 {
    u128::from(burst) * MICROSECONDS / u128::from(rate) * 1_000 / 64
}

pub(super) fn loaded_burst(rate: u64, burst: u64) -> u64 {
    (ticks(rate, burst).min(u32::MAX.into()) * 64 * u128::from(rate) / (1_000 * MICROSECONDS)) as u64
}

/// The least to ask for, so that a `burst` is loaded.
pub(super) fn padded_burst(rate: u64, burst: u64) -> u128 {
    let microseconds = ((u128::from(burst) * 1_000 * MICROSECONDS).div_ceil(rate.into()) + 64).div_ceil(1_000);
    microseconds * u128::from(rate) / MICROSECONDS + 1
}
