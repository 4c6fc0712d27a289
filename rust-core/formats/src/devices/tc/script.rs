//! A shell script that sets one node's qdiscs and policers, and reads them back.

use std::fmt::Write;

use skewline_core::network::{PRIORITIES, QueueOrder};
use skewline_core::{Duration, Invalid, Rational};

use super::{HIGHEST_FIRST, LONGEST_CYCLE, MOST_ENTRIES_OF_OLD_TC, UNCOUNTED_OUT, USUAL_LIMIT, policers};
use crate::devices::export::wanted::Wanted;
use crate::devices::needs;
use crate::devices::notes::{IN_SOFTWARE, MAP_IS_LOCAL, Notes, OLD_TAPRIO, UNKNOWN_ORDER};
use crate::devices::site::{self, Site};
use crate::text::first_few;

pub(super) const PRELUDE: &str = include_str!("prelude.sh");
const ROOT: u32 = 0x100;
/// The handles of each transmit queue's shaper and of its last qdisc count from these.
const SHAPERS: u32 = 0x200;
const LEAVES: u32 = 0x300;
/// By how much etf wakes up before a launch time, in nanoseconds.
const DELTA: u32 = 200_000;

/// Refuses by name what Linux lacks.
pub(crate) fn check_mechanisms(site: &Site<'_>, nodes: &[usize]) -> Result<(), Invalid> {
    let having = |has: &dyn Fn(usize) -> bool| {
        let names: Vec<_> =
            nodes.iter().filter(|&&node| has(node)).map(|&node| site.network.nodes[node].name.as_str()).collect();
        (!names.is_empty()).then(|| first_few(&names))
    };
    let shapes = |node: usize| {
        site.passages[node]
            .values()
            .filter_map(|it| it.metering)
            .any(|it| !site.routes.schedulers[it.scheduler].policer)
    };
    let replicates = |node: usize| {
        let mut passages = site.passages[node].iter().filter(|it| !site.network.flows[*it.0].eliminate.is_empty());
        passages.any(|(_, it)| it.inputs.len() > 1 || it.outputs.len() > 1)
    };
    let mixes = |node: usize| {
        let mut specs = site.ports[node].iter().filter_map(|&port| site.spec(port));
        !site.network.nodes[node].capabilities.offloads
            && specs.any(|it| !it.gates.is_empty() && !it.idle_slopes.is_empty())
    };
    let others = "or export the other nodes with --node, and these --to yang";
    let lacking = [
        having(&shapes).map(|at| {
            (
                format!("Linux has no qdisc for ATS, which is used at {at}"),
                format!("set `regulator = \"none\"` or a `device` there and analyze again, {others}"),
            )
        }),
        having(&replicates).map(|at| {
            (
                format!("Linux has no qdisc for FRER, which is used at {at}"),
                format!("give the flows one path, {others}"),
            )
        }),
        having(&mixes).map(|at| {
            (
                format!("in software, cbs does not stop its credit behind a closed gate, and {at} would have both"),
                format!("give a `device` or `offload = true`, {others}"),
            )
        }),
    ];
    let (problems, remedies): (Vec<_>, Vec<_>) = lacking.into_iter().flatten().unzip();
    remedies.into_iter().next().map_or(Ok(()), |remedy| Err(Invalid::new(problems.join("; "), remedy)))
}

pub(crate) fn script(wanted: &Wanted<'_>, notes: &mut Notes) -> Result<String, Invalid> {
    let (site, name) = (wanted.site, wanted.name());
    if let Some(&flow) = wanted.internal_priorities.keys().next() {
        let problem = format!(
            "tc's `map` goes by priority, and at `{name}` the flow `{}` takes another queue than its priority does",
            site.network.flows[flow].name
        );
        return Err(Invalid::new(problem, "give it a priority of its own, or export --to yang"));
    }
    let mut writer = Writer { wanted, notes, text: String::new() };
    for (&port, &classes) in site.ports[wanted.node].iter().zip(&wanted.classes) {
        let is_shaped = site.routes.ports[port].shaping(site.network).is_some();
        if is_shaped || !site.hops[port].is_empty() {
            writer.add_port(port, classes)?;
        }
    }
    let text = writer.text + &policers::lines(wanted, notes)?;
    let head = format!("#!/bin/sh\n# The traffic control of {name}. Run it as root.\n");
    if text.is_empty() {
        notes.add("there is nothing to set at {}, as no flow leaves there", name);
        return Ok(head + "# No flow leaves this node, so there is nothing to set.\n");
    }
    notes.add(
        "tc does not set {}; each script lists its talkers' flows",
        "VLANs, forwarding, or when applications send",
    );
    let order = if site.network.nodes[wanted.node].capabilities.queue_order.is_none() { HIGHEST_FIRST } else { "" };
    Ok(head + order + &own_flows(wanted) + PRELUDE + &text)
}

fn own_flows(Wanted { site, node, .. }: &Wanted<'_>) -> String {
    let mut text = String::new();
    for flow in site.passages[*node].iter().filter(|it| it.1.inputs.is_empty()).map(|it| &site.network.flows[*it.0]) {
        let (address, vlan) = (site::destination(flow), site::vlan(flow));
        _ = write!(
            text,
            "# Send {} to {address} through an interface for VLAN {vlan}, with priority {}",
            flow.name, flow.priority
        );
        if let (Some(phase), skewline_core::network::Contract::Period(period)) = (flow.phase, &flow.contract) {
            _ = write!(text, ", when CLOCK_TAI shows {} plus a multiple of {period}", phase.since_zero());
        }
        text += ".\n";
    }
    text
}

/// The interface of a `port`, as a word for the shell.
pub(super) fn device(site: &Site<'_>, port: usize) -> Result<String, Invalid> {
    let name = &site.interfaces[port];
    let is_name = name.len() <= 15
        && !name.contains(|it: char| "/:".contains(it) || it.is_whitespace())
        && ![".", ".."].contains(&name.as_str());
    let invalid = || {
        Invalid::new(
            format!("Linux has no interface such as `{name}`"),
            "give up to 15 bytes, without spaces, slashes or colons",
        )
    };
    shlex::try_quote(name).ok().filter(|_| is_name).map(String::from).ok_or_else(invalid)
}

fn joined<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

struct Writer<'w, 'a> {
    wanted: &'w Wanted<'a>,
    notes: &'w mut Notes,
    text: String,
}

impl Writer<'_, '_> {
    fn offloads(&self) -> bool {
        self.wanted.site.network.nodes[self.wanted.node].capabilities.offloads
    }

    /// Linux's number for a `queue`, as a traffic class and as a transmit queue. It is its own inverse.
    fn class(&self, queue: u8) -> u8 {
        let order = self.wanted.site.network.nodes[self.wanted.node].capabilities.queue_order;
        if order == Some(QueueOrder::LowestFirst) { self.wanted.queues - 1 - queue } else { queue }
    }

    /// In software, a qdisc must be told what a frame takes of the link.
    fn size_table(&self, port: usize) -> String {
        let overhead =
            (self.wanted.site.network.ethernet.preamble + self.wanted.site.routes.ports[port].gap).div_ceil(8);
        if self.offloads() { String::new() } else { format!("stab overhead {} ", overhead as i64 + UNCOUNTED_OUT) }
    }

    fn add_port(&mut self, port: usize, classes: [u8; PRIORITIES]) -> Result<(), Invalid> {
        let (site, device) = (self.wanted.site, device(self.wanted.site, port)?);
        let node = site.owner(port);
        node.capabilities.queue_order.is_none().then(|| self.notes.add(UNKNOWN_ORDER, &node.name));
        let is_moved = |&hop: &usize| {
            site.routes.hops[hop].parent.is_some()
                && site.routes.hops[hop].class != usize::from(site.flow_of(hop).priority)
        };
        if node.capabilities.queue_order == Some(QueueOrder::HighestFirst) && site.hops[port].iter().any(is_moved) {
            self.notes.add(MAP_IS_LOCAL, &node.name);
        }
        _ = writeln!(
            self.text,
            "\n# To {}.\ntc qdisc del dev {device} root 2>/dev/null || true",
            site.neighbour(port).name
        );
        let spec = site.spec(port).filter(|_| !self.offloads());
        if spec.is_some_and(|spec| !spec.gates.is_empty()) {
            _ = writeln!(self.text, "ip link set dev {device} txqueuelen {USUAL_LIMIT}");
        }
        if spec.is_some_and(|spec| !spec.gates.is_empty() || !spec.idle_slopes.is_empty()) {
            let speed = site.routes.ports[port].rate(site.network) / &Rational::from(1_000_000);
            _ = writeln!(self.text, "warn_unless_speed {device} {}", speed.floor());
        }
        let mut expected = self.add_root(port, &device, classes)?;
        // The drivers of Intel's and NXP's cards want the highest shaper first.
        for queue in (0..self.wanted.queues).rev() {
            expected.extend(self.add_queue(port, &device, queue)?);
        }
        _ = writeln!(self.text, "shown=$(tc -d qdisc show dev {device})");
        expected.iter().for_each(|words| _ = writeln!(self.text, "shows '{words}'"));
        Ok(())
    }

    /// These return the words that tc must then show.
    fn add_root(&mut self, port: usize, device: &str, classes: [u8; PRIORITIES]) -> Result<Vec<String>, Invalid> {
        let (site, count, list) = (self.wanted.site, self.wanted.queues, self.wanted.list(port)?);
        let map = joined((0..16).map(|priority| self.class(*classes.get(priority).unwrap_or(&classes[0]))));
        let mut options = vec![
            format!("num_tc {count} map {map}"),
            format!("queues {}", joined((0..count).map(|it| format!("1@{it}")))),
        ];
        let mut expected = vec![format!("tc {count} map {map}")];
        let preemption = site.spec(port).filter(|spec| !spec.express.is_empty());
        if let Some(spec) = preemption {
            let statuses =
                joined((0..count).map(|it| if spec.is_preemptable(self.class(it).into()) { "P" } else { "E" }));
            self.notes
                .add("`fp` at {} needs Linux 6.4, a tc of that age, and a device that preempts", site.label(port));
            expected.push(format!("fp{} {statuses}", if list.is_some() { "" } else { ":" }));
            options.push(format!("fp {statuses}"));
        }
        let mut kind = "mqprio".to_owned();
        if let Some(list) = list {
            if Duration::NANOSECOND * list.cycle > LONGEST_CYCLE {
                let problem = format!("the cycle at {} is longer than the 2.147 s that taprio takes", site.label(port));
                return Err(Invalid::new(problem, "shorten it"));
            }
            let mask = |open: &[u8]| open.iter().fold(0_u32, |mask, &queue| mask | 1 << self.class(queue));
            let entries: Vec<_> = list.entries.iter().map(|(length, open)| (mask(open), length)).collect();
            options.push(format!("base-time {}", list.base_time));
            options.extend(entries.iter().map(|(mask, length)| format!("sched-entry S {mask:02x} {length}")));
            options.push(if self.offloads() { "flags 0x2" } else { "clockid CLOCK_TAI" }.to_owned());
            expected.push(format!("base-time {} cycle-time {}", list.base_time, list.cycle));
            let shown = |(index, (mask, length)): (usize, &(u32, _))| {
                format!(
                    "index {index} cmd S gatemask {} interval {length}",
                    if *mask == 0 { "0".to_owned() } else { format!("{mask:#x}") }
                )
            };
            expected.extend(entries.iter().enumerate().map(shown));
            self.tell_of_list(port, entries.iter().map(|it| *it.1));
            kind = format!("{}taprio", self.size_table(port));
        } else {
            let order = site.owner(port).capabilities.queue_order;
            options.push(format!(
                "hw {}",
                u8::from(preemption.is_some() || (self.offloads() && order != Some(QueueOrder::LowestFirst)))
            ));
        }
        _ = writeln!(
            self.text,
            "tc qdisc add dev {device} root handle {ROOT:x}: {kind} \\\n  {}",
            options.join(" \\\n  ")
        );
        Ok(expected)
    }

    fn tell_of_list(&mut self, port: usize, lengths: impl ExactSizeIterator<Item = u32>) {
        let (site, count) = (self.wanted.site, lengths.len());
        let least = Duration::at_least(&(Rational::from(8 * 60) / site.routes.ports[port].rate(site.network)));
        (count > MOST_ENTRIES_OF_OLD_TC).then(|| {
            self.notes.add(
                "tc 6.1 would cut the list of {} at 32 entries; the script then fails, so use a newer tc",
                site.label(port),
            )
        });
        if lengths.min().is_some_and(|it| Duration::NANOSECOND * it.into() < least) {
            self.notes.add(
                "the kernel may refuse the list of {}, as an entry is shorter than a frame of 60B",
                site.label(port),
            );
        }
        (!self.offloads()).then(|| self.notes.add(IN_SOFTWARE, self.wanted.name()));
        if !self.offloads() && needs::recent_taprio(site, port) {
            self.notes.add(OLD_TAPRIO, site.label(port));
            self.text += "warn_if_old\n";
        }
        if !self.offloads() {
            self.notes.add(
                "Linux 6.1 stops taprio in software when the link goes down, so run the script of {} again after that",
                self.wanted.name(),
            );
        }
    }

    fn add_queue(&mut self, port: usize, device: &str, queue: u8) -> Result<Vec<String>, Invalid> {
        let (site, class, mut expected) = (self.wanted.site, u32::from(self.class(queue)) + 1, Vec::new());
        let mut parent = format!("{ROOT:x}:{class:x}");
        if let Some(slope) = site.spec(port).and_then(|spec| spec.idle_slope(queue.into())) {
            let options = self.shaper(port, queue, slope)?;
            _ = writeln!(
                self.text,
                "tc qdisc replace dev {device} parent {parent} handle {:x}: {}cbs \\\n  {options}",
                SHAPERS + class,
                self.size_table(port)
            );
            expected.push(format!(
                "parent {parent} {options}{}",
                self.size_table(port).trim_start_matches("stab").trim_end()
            ));
            parent = format!("{:x}:1", SHAPERS + class);
        }
        let hops: Vec<_> = site.hops_in(port, queue).collect();
        let is_timed = |&hop: &usize| site.routes.hops[hop].parent.is_none() && site.flow_of(hop).phase.is_some();
        // etf drops what has no launch time.
        let has_best_effort = self.wanted.classes.iter().any(|classes| classes[0] == queue)
            || site.routes.ports[port].best_effort_queue == Some(queue);
        let has_gptp = site.network.gptp.is_some() && site.spec(port).map_or(0, |spec| spec.gptp_queue) == queue;
        let is_alone = !has_gptp && (site.network.ethernet.best_effort_frame == 0 || !has_best_effort);
        // Intel's cards launch only from the queues that they can shape.
        let limits = &site.owner(port).capabilities;
        let can_launch = limits.queue_order != Some(QueueOrder::LowestFirst)
            || limits.slope_queues.as_ref().is_none_or(|it| it.contains(&queue));
        // In software, taprio has pfifos of its own, and Linux 6.1 stops its schedule if one is replaced.
        let is_gated_in_software = !self.offloads() && site.spec(port).is_some_and(|spec| !spec.gates.is_empty());
        let (leaf, shown) = if hops.is_empty() || is_gated_in_software {
            expected.extend(hops.first().map(|_| format!("parent {parent} limit {USUAL_LIMIT}p")));
            return Ok(expected);
        } else if hops.iter().all(is_timed) && is_alone && can_launch {
            let [given, shown] = if self.offloads() { [" offload", "on"] } else { ["", "off"] };
            self.text += match self.offloads() {
                true => "# Give each frame its time with SO_TXTIME.\n",
                false => "# In software a frame leaves `delta` before its SO_TXTIME, so add that to its time.\n",
            };
            (
                format!("etf clockid CLOCK_TAI delta {DELTA}{given}"),
                format!("clockid TAI delta {DELTA} offload {shown}"),
            )
        } else {
            // The default may be fq_codel, which reorders and drops.
            let stated = site.routes.ports[port].capacity(site.network, queue.into()).and_then(|it| it.frames);
            let limit = stated.unwrap_or_else(|| {
                needs::frames(site, self.wanted.analysis, port, queue).map_or(USUAL_LIMIT, |it| USUAL_LIMIT.max(2 * it))
            });
            let limit = limit.min(u32::MAX.into());
            (format!("pfifo limit {limit}"), format!("limit {limit}p"))
        };
        _ = writeln!(self.text, "tc qdisc replace dev {device} parent {parent} handle {:x}: {leaf}", LEAVES + class);
        expected.push(format!("parent {parent} {shown}"));
        Ok(expected)
    }

    /// In the order in which tc shows them.
    fn shaper(&mut self, port: usize, queue: u8, slope: &Rational) -> Result<String, Invalid> {
        let (site, idle) = (self.wanted.site, self.wanted.whole_slope(port, slope, 1_000));
        let send = idle - (site.routes.ports[port].rate(site.network) / &Rational::from(1_000)).ceil();
        if i32::try_from(idle).and(i32::try_from(send)).is_err() {
            return Err(Invalid::new(
                format!("the slopes at {} are beyond 32 bits of kbit/s", site.label(port)),
                "export --to yang",
            ));
        }
        (!self.offloads()).then(|| self.notes.add(IN_SOFTWARE, self.wanted.name()));
        // The slopes that are loaded may be a little above the scenario's.
        let ((fall, rise), spare) = (
            needs::credits(site, self.wanted.analysis, port, queue),
            1.05 * (idle as f64 * 1e3 / slope.to_f64()).clamp(1.0, 1e3),
        );
        let [most, least] = [rise.map_or(1e6, |rise| spare * rise + 2.0), -fall - 1.0].map(|bytes| bytes as i32);
        Ok(format!(
            "hicredit {most} locredit {least} sendslope {send} idleslope {idle} offload {}",
            u8::from(self.offloads())
        ))
    }
}
