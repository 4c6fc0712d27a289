//! What the qdiscs of a node's interfaces mean for its ports.

use std::collections::BTreeMap;

use skewline_core::network::{PRIORITIES, QueueOrder};
use skewline_core::{Invalid, Rational};

use super::commands::{Commands, Entry, Interface};
use super::root::Root;
use super::words::not_understood;
use super::{MOST_ENTRIES_OF_OLD_TC, UNCOUNTED_OUT, USUAL_LIMIT, filters};
use crate::FileError;
use crate::devices::notes::{IN_SOFTWARE, MAP_IS_LOCAL, Notes, UNKNOWN_ORDER};
use crate::devices::overlay::found::{
    self, CUT_TO_CYCLE, Condition, Found, MADE_UP_INTERFACE, Preemptable, STRANGE_INTERFACE,
};
use crate::devices::site::Site;

const NO_QDISC: &str = "no qdisc, so it drops all its frames";
const UNSTATED_CHILD: &str = "the files give a queue of {} no qdisc, so it is taken to be a pfifo; where the system's default is \
    fq_codel, which reorders and drops, the bounds do not hold";

pub(crate) fn read<'a>(
    site: &Site<'_>,
    node: usize,
    files: &[&'a Commands<'a>],
    notes: &mut Notes,
) -> Result<Found, FileError> {
    let (mut interfaces, name) = (BTreeMap::new(), &site.network.nodes[node].name);
    files.iter().try_for_each(|file| file.run(&mut interfaces))?;
    let (mut found, mut filtered) = (Found { has_all_shapers: true, ..Found::default() }, Vec::new());
    for (&own, interface) in &interfaces {
        let only = site.ports[node].first().filter(|_| own.is_empty() && site.ports[node].len() == 1);
        let Some(port) = site.port_named(node, own).or(only.copied()) else {
            let set = interface
                .root()
                .filter(|it| ["mqprio", "taprio"].contains(&it.kind()))
                .or(interface.filters.first().copied());
            match set.filter(|_| own.is_empty() || !site.ports[node].iter().all(|&port| site.is_named(port))) {
                Some(set) if own.is_empty() => {
                    return Err(set.refuse(Invalid::new(
                        "this does not say which interface it is for",
                        "give `dev`, or show all interfaces at once",
                    )));
                }
                Some(set) => {
                    return Err(set.refuse(Invalid::new(
                        format!("no port of `{name}` is called `{own}`"),
                        "give each of its ports its `interface`",
                    )));
                }
                None => notes.add(STRANGE_INTERFACE, format!("{own} of {name}")),
            }
            continue;
        };
        (!site.is_named(port) && site.ports[node].len() > 1).then(|| notes.add(MADE_UP_INTERFACE, name));
        filtered.extend(interface.filters.iter().map(|&filter| (port, filter)));
        if interface.is_known {
            found.ports.insert(port, PortReader { site, port, interface, notes }.read()?);
        }
    }
    found.has_all_policers = !filtered.is_empty();
    found.meters = filters::read(site, node, &filtered, notes)?;
    Ok(found)
}

struct PortReader<'r, 'a> {
    site: &'r Site<'r>,
    port: usize,
    interface: &'r Interface<'a>,
    notes: &'r mut Notes,
}

impl PortReader<'_, '_> {
    fn read(&mut self) -> Result<found::Port, FileError> {
        let mut settings = found::Port {
            gates: Some((Vec::new(), 0)),
            slopes: (0..PRIORITIES as u8).map(|queue| (queue, None)).collect(),
            preemptable: Some(Preemptable::Queues([false; PRIORITIES])),
            ..found::Port::default()
        };
        // Without a qdisc, the queues are as the hardware has them.
        let Some(qdisc) = self.interface.root().filter(|it| it.kind() != "noqueue") else { return Ok(settings) };
        if !["mqprio", "taprio"].contains(&qdisc.kind()) {
            let what = format!("the root qdisc {}, in place of mqprio or taprio", qdisc.kind());
            settings.conditions = (0..PRIORITIES as u8).map(|queue| (queue, Condition::Unused(what.clone()))).collect();
            return Ok(settings);
        }
        let root = Root::of(qdisc).map_err(|invalid| qdisc.refuse(invalid))?;
        let queues = self.queues(&root, qdisc.states_order()).map_err(|invalid| qdisc.refuse(invalid))?;
        (settings.classes, settings.gates) = (Some(root.classes(&queues)), Some(root.gates(&queues)));
        let is_preemptable =
            |queue: usize| queues.iter().zip(&root.preemptable).any(|it| usize::from(*it.0) == queue && *it.1);
        settings.preemptable = Some(Preemptable::Queues(std::array::from_fn(is_preemptable)));
        let limits = queues.iter().zip(&root.largest_payloads).filter(|it| *it.1 > 0);
        settings.conditions.extend(limits.map(|(&queue, &bytes)| (queue, Condition::LargestPayload(bytes))));
        let in_software = qdisc.kind() == "taprio" && !root.is_offloaded;
        if qdisc.is_command() && root.entries.len() > MOST_ENTRIES_OF_OLD_TC {
            self.notes.add("tc 6.1 would cut the list of {} at 32 entries and still exit with 0; the bounds are for the whole list", self.site.label(self.port));
        }
        settings.is_gated_in_software = in_software;
        if in_software {
            self.check_software_gates(qdisc, &root).map_err(|invalid| qdisc.refuse(invalid))?;
        }
        root.cycle
            .filter(|&cycle| cycle != root.sum())
            .inspect(|_| self.notes.add(CUT_TO_CYCLE, self.site.label(self.port)));
        for (&queue, &(count, first)) in queues.iter().zip(&root.ranges) {
            if count > 1 {
                settings.conditions.push((
                    queue,
                    Condition::OneFlow(format!("{count} transmit queues, which keep no order among flows")),
                ));
            }
            for child in (first..first + count).map(|class| self.interface.child(qdisc, class + 1)) {
                match child {
                    Some(child) if in_software && !child.is_the_kernels_own() => {
                        self.read_graft(child, (queue, count), &mut settings)?
                    }
                    Some(child) => self.read_child(child, (queue, count), in_software, &mut settings)?,
                    None if self.interface.shows_all_classes() => {
                        settings.conditions.push((queue, Condition::Unused(NO_QDISC.into())));
                    }
                    None => {
                        settings.capacities.push((queue, USUAL_LIMIT));
                        settings
                            .conditions
                            .extend((qdisc.kind() == "mqprio").then_some((queue, Condition::Caveat(UNSTATED_CHILD))));
                    }
                }
            }
        }
        Ok(settings)
    }

    /// For a `child` that has been put under taprio in software.
    fn read_graft(&mut self, child: Entry<'_>, place: (u8, u32), settings: &mut found::Port) -> Result<(), FileError> {
        if child.is_command() {
            let problem = "adding or deleting a qdisc under taprio in software stops its schedule in Linux 6.1, and then no frame leaves";
            return Err(child.refuse(Invalid::new(problem, "leave it out, or use `flags 0x2`")));
        }
        self.notes.add(
            "a qdisc has been added under taprio at {}, which can stop its schedule; check that frames leave",
            self.site.label(self.port),
        );
        self.read_child(child, place, true, settings)
    }

    fn queues(&mut self, root: &Root, is_order_stated: bool) -> Result<Vec<u8>, Invalid> {
        let node = self.site.owner(self.port);
        let queues = root.queues(&node.capabilities)?;
        let classes = root.classes(&queues);
        if node.capabilities.queue_order.is_none() {
            if root.looks_reversed() && classes != node.classes && !is_order_stated {
                let problem = "priority 0 has the last traffic class, as on Intel's cards, which serve their first queue first; other devices serve it last";
                return Err(Invalid::new(
                    problem,
                    format!("give the `device` or the `queue-order` of `{}`", node.name),
                ));
            }
            self.notes.add(UNKNOWN_ORDER, &node.name);
        }
        let is_forwarded = |&hop: &usize| {
            self.site.routes.hops[hop].parent.is_some()
                && classes[usize::from(self.site.flow_of(hop).priority)] != self.site.flow_of(hop).priority
        };
        if node.capabilities.queue_order == Some(QueueOrder::HighestFirst)
            && self.site.hops[self.port].iter().any(is_forwarded)
        {
            self.notes.add(MAP_IS_LOCAL, &node.name);
        }
        Ok(queues)
    }

    fn check_software_gates(&mut self, qdisc: Entry<'_>, root: &Root) -> Result<(), Invalid> {
        if root.clock.as_deref() != Some("TAI") {
            return Err(Invalid::new(
                "in software, only CLOCK_TAI has the time that gPTP spreads",
                "give `clockid CLOCK_TAI`, or `flags 0x2`",
            ));
        }
        let most = UNCOUNTED_OUT
            + (self.site.network.ethernet.preamble + self.site.routes.ports[self.port].gap).div_ceil(8) as i64;
        if qdisc.overhead().is_some_and(|bytes| bytes > most) {
            return Err(Invalid::new(
                "its size table makes frames longer than they are, so they may not fit their windows",
                format!("give `stab overhead {most}`"),
            ));
        }
        self.notes.add(IN_SOFTWARE, &self.site.owner(self.port).name);
        if qdisc.overhead().is_none_or(|bytes| bytes < UNCOUNTED_OUT + self.site.network.ethernet.preamble as i64 / 8) {
            self.notes.add("taprio at {} may start a frame that does not fit its window, unless it has `stab overhead 28`; the bounds take it that it has", self.site.label(self.port));
        }
        Ok(())
    }

    /// The `queue` has so many transmit queues.
    fn read_child(
        &mut self,
        child: Entry<'_>,
        (queue, count): (u8, u32),
        is_gated_in_software: bool,
        settings: &mut found::Port,
    ) -> Result<(), FileError> {
        let mut condition = None;
        match child.kind() {
            _ if child.is_deletion() => condition = Some(Condition::Unused(NO_QDISC.into())),
            "cbs" if count > 1 || is_gated_in_software || settings.slopes[&queue].is_some() => {
                let what = if is_gated_in_software {
                    "cbs under taprio in software, whose credit grows behind a closed gate"
                } else {
                    "cbs more than once, or on only one of its transmit queues"
                };
                condition = Some(Condition::Unused(what.into()));
            }
            "cbs" => {
                self.read_shaper(child, queue, settings).map_err(|invalid| child.refuse(invalid))?;
                let inner = self.interface.child(child, 1).filter(|it| !it.is_deletion());
                settings.capacities.extend(inner.is_none().then_some((queue, USUAL_LIMIT)));
                inner.into_iter().try_for_each(|inner| self.read_child(inner, (queue, count), false, settings))?;
            }
            "etf" if child.options().all(|it| it != "clockid") => {
                return Err(
                    child.refuse(Invalid::new("etf has no `clockid`, so tc would fail", "give `clockid CLOCK_TAI`"))
                );
            }
            "etf" => {
                let mut words = child.options();
                while let Some(word) = words.next() {
                    match word {
                        "clockid" | "delta" => _ = words.next(),
                        "offload" | "deadline_mode" | "skip_sock_check" => {}
                        _ => return Err(child.refuse(not_understood(word, "etf"))),
                    }
                }
                self.notes.add("etf at {} is taken to release each frame, and drops those without a launch time; the flows' phases are the scenario's", self.site.label(self.port));
                condition = child
                    .options()
                    .any(|it| it == "deadline_mode")
                    .then(|| Condition::Unused("etf in deadline mode".into()));
            }
            "pfifo" => {
                let mut words = child.options();
                let limit = words
                    .next()
                    .map(|key| if key == "limit" { words.number(key) } else { Err(not_understood(key, "pfifo")) });
                settings
                    .capacities
                    .push((queue, limit.unwrap_or(Ok(USUAL_LIMIT)).map_err(|invalid| child.refuse(invalid))?));
                words.next().map_or(Ok(()), |word| Err(child.refuse(not_understood(word, "pfifo"))))?;
            }
            "pfifo_fast" => {
                condition = Some(Condition::OnePriority("pfifo_fast, which sorts its priorities into bands".into()))
            }
            other => condition = Some(Condition::Unused(format!("the qdisc {other}, in place of pfifo"))),
        }
        settings.conditions.extend(condition.map(|condition| (queue, condition)));
        Ok(())
    }

    fn read_shaper(&mut self, shaper: Entry<'_>, queue: u8, settings: &mut found::Port) -> Result<(), Invalid> {
        const KEYS: [&str; 5] = ["idleslope", "sendslope", "hicredit", "locredit", "offload"];
        let (mut values, mut words, label) = ([0; KEYS.len()], shaper.options(), self.site.label(self.port));
        while let Some(word) = words.next() {
            values[KEYS.iter().position(|key| *key == word).ok_or_else(|| not_understood(word, "cbs"))?] =
                i64::from(words.number::<i32>(word)?);
        }
        let ([idle, send, most, least, offload], rate) =
            (values, self.site.routes.ports[self.port].rate(self.site.network));
        if idle < 0 || (Rational::new((idle - send).into(), 1) - rate / &Rational::from(1_000)).abs() > Rational::ONE {
            let problem = format!("its slopes are for a link of {} kbit/s, which {label} is not", idle - send);
            return Err(Invalid::new(problem, "`sendslope` must be `idleslope` less the link's rate"));
        }
        settings.slopes.insert(queue, Some(Rational::from(1_000 * idle as u64)));
        settings.conditions.push((queue, Condition::Credits { most, least }));
        if offload == 0 {
            self.notes.add(IN_SOFTWARE, &self.site.owner(self.port).name);
            if settings.gates.as_ref().is_some_and(|gates| !gates.0.is_empty()) {
                settings.conditions.push((
                    queue,
                    Condition::Unused("cbs in software, whose credit grows behind a closed gate".into()),
                ));
            }
            match shaper.overhead() {
                Some(bytes) => settings.conditions.push((queue, Condition::Charges(8 * (bytes - UNCOUNTED_OUT)))),
                None => self.notes.add("cbs at {} is taken to charge preamble and gap; that needs `stab overhead 28`, which only `tc -d` shows", label),
            }
        }
        Ok(())
    }
}
