//! The checks that need no look-up of names.

use super::gptp::LARGEST_ERROR;
use super::port::MOST_GATE_ENTRIES;
use super::{Contract, Flow, Gptp, Kind, Latency, Link, Meter, Method, Network, Node, PRIORITIES, PortSpec};
use crate::adaptation::check_margin;
use crate::clock::{Clock, ClockSpec};
use crate::error::require;
use crate::regulator::{MOST_BITS, Scheduler, Setting};
use crate::shaping::Credit;
use crate::transmitter::Transmitter;
use crate::{Duration, Invalid, Rational, TrueTime};

const MOST_NODES: usize = 100_000;
const MOST_LINKS: usize = 1_000_000;
const MOST_FLOWS: usize = 1_000_000;
const LONGEST_CYCLE: Duration = Duration::from_fs(1_000 * Duration::SECOND.fs());
const LONGEST_NAME: usize = 256;
const LARGEST_FRAME: u64 = 8_000_000;
/// A greedy source releases its whole burst at one instant.
const MOST_FRAMES_IN_A_BURST: u64 = 10_000_000;

impl Network {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        each("node", &self.nodes, MOST_NODES, Node::validate)?;
        each("link", &self.links, MOST_LINKS, Link::validate)?;
        each("port", &self.ports, 2 * MOST_LINKS, |port| self.validate_port(port))?;
        each("meter", &self.meters, MOST_FLOWS, Meter::validate)?;
        for (key, bits) in [
            ("preamble", self.ethernet.preamble),
            ("gap", self.ethernet.gap),
            ("best-effort-frame", self.ethernet.best_effort_frame),
        ] {
            require(bits <= LARGEST_FRAME, key, "this size is out of range", "keep it within 1MB")
                .map_err(|error| error.within("ethernet"))?;
        }
        let is_queue = self.ethernet.best_effort_queue.is_none_or(|queue| usize::from(queue) < PRIORITIES);
        require(is_queue, "best-effort-queue", "there is no such queue", "give 0 to 7")
            .map_err(|error| error.within("ethernet"))?;
        let is_share = self.ethernet.max_reserved.as_ref().is_none_or(|it| it.is_positive() && *it <= Rational::ONE);
        require(is_share, "max-reserved", "this is no share of a link", "give more than 0%, and up to 100%")
            .map_err(|error| error.within("ethernet"))?;
        each("flow", &self.flows, MOST_FLOWS, |flow| self.validate_flow(flow))?;
        self.clocks.promise.validate().map_err(|error| error.within("clocks"))?;
        self.envelope().validate().map_err(|error| error.within("clocks"))?;
        self.validate_regulators().map_err(|error| error.within("regulators"))?;
        self.gptp.iter().try_for_each(Gptp::validate).map_err(|error| error.within("gptp"))
    }

    fn validate_port(&self, port: &PortSpec) -> Result<(), Invalid> {
        port.validate()?;
        let follows_gptp = self.gptp.is_some() && !port.gates.is_empty() && port.gate_pause.is_none();
        let has_two_clocks = follows_gptp && self.regulators.free_running;
        let problem = "gates need the synchronized clock, and the regulators' `clock` is free-running";
        require(!has_two_clocks, "gates", problem, "put the regulators on the synchronized clock")
    }

    fn validate_flow(&self, flow: &Flow) -> Result<(), Invalid> {
        validate_name(&flow.name)?;
        require(usize::from(flow.priority) < PRIORITIES, "priority", "there is no such priority", "use 0 to 7")?;
        let is_vlan = flow.vlan.is_none_or(|vlan| (1..=4094).contains(&vlan));
        require(is_vlan, "vlan", "there is no such VLAN", "use 1 to 4094")?;
        let exist = |listed: &Vec<u8>| listed.iter().max().is_some_and(|&most| usize::from(most) < PRIORITIES);
        let remedy = "list one or more from 0 to 7";
        require(flow.priorities.as_ref().is_none_or(exist), "priorities", "these are no priorities", remedy)?;
        let frame_fits = (1..=LARGEST_FRAME).contains(&flow.frame);
        require(frame_fits, "frame", "the frame size is out of range", "keep it between 1b and 1MB")?;
        let smallest_fits = flow.min_frame.is_none_or(|smallest| (1..=flow.frame).contains(&smallest));
        require(
            smallest_fits,
            "min-frame",
            "the smallest frame is out of range",
            "keep it between 1b and the largest",
        )?;
        each("hops", &flow.hops, MOST_NODES, |hop| {
            validate_queue(hop.queue.unwrap_or(0))?;
            let frame_fits = hop.frame.is_none_or(|frame| (1..=LARGEST_FRAME).contains(&frame));
            require(frame_fits, "frame", "the frame size is out of range", "keep it between 1b and 1MB")?;
            let keeps_smallest = hop.frame.is_none_or(|frame| frame > flow.size_range());
            let remedy = "raise it, or the flow's min-frame";
            require(keeps_smallest, "frame", "the smallest frame would shrink to nothing on this hop", remedy)
        })?;
        let deadline_fits = flow.deadline.is_none_or(|deadline| deadline > Duration::ZERO);
        require(deadline_fits, "deadline", "the deadline is zero or negative", "give a positive time")?;
        let jitter_fits = flow.max_jitter.is_none_or(|jitter| jitter >= Duration::ZERO);
        require(jitter_fits, "max-jitter", "the jitter is negative", "give 0s or more")?;
        let bits = self.ethernet.wire_bits(flow.frame);
        let remedy = format!("give 1 to {MOST_FRAMES_IN_A_BURST}");
        require((1..=MOST_FRAMES_IN_A_BURST).contains(&flow.frames), "frames", "this number is out of range", &remedy)?;
        match &flow.contract {
            Contract::Bucket(setting) => {
                let remedy = "give a `period` in place of rate and burst";
                require(flow.frames == 1, "frames", "`frames` needs a period", remedy)?;
                validate_setting(setting, bits)?;
                let remedy = format!("keep it within {MOST_FRAMES_IN_A_BURST} frames");
                require(setting.burst / bits <= MOST_FRAMES_IN_A_BURST, "burst", "the burst is too large", &remedy)?;
            }
            Contract::Period(period) => {
                require(*period > Duration::ZERO, "period", "the period is zero or negative", "give a positive time")?;
                validate_setting(&flow.bucket(bits), bits)
                    .map_err(|error| Invalid::new(error.problem, error.remedy).within("period"))?;
            }
        }
        let has_period = flow.phase.is_none() || flow.slots().is_some();
        require(has_period, "phase", "a phase needs a period", "give a `period` in place of rate and burst")?;
        flow.sending.validate()?;
        flow.clock.iter().try_for_each(validate_clock)?;
        each("regulators", &flow.regulators, MOST_NODES, |own| {
            own.setting.iter().try_for_each(|setting| validate_setting(setting, bits))
        })
    }

    fn validate_regulators(&self) -> Result<(), Invalid> {
        let regulators = &self.regulators;
        regulators.steps.validate()?;
        Scheduler::new(&Setting { rate: Rational::ONE, burst: MOST_BITS }, regulators.max_residence)?;
        match (&regulators.margin, regulators.method) {
            (Some(margin), Method::Adam) => check_margin(margin, &self.envelope_of_senders()),
            _ => Ok(()),
        }
    }

    /// ADAM's proof needs a service curve, and none is known for an interleaved regulator.
    pub(super) fn check_method_suits(&self, kind: Kind, node: &Node) -> Result<(), Invalid> {
        if kind != Kind::Interleaved || self.regulators.method != Method::Adam {
            return Ok(());
        }
        let problem = format!(
            "ADAM holds only for per-flow regulators, because no service curve is known for an interleaved one, \
             and `{}` is interleaved",
            node.name
        );
        Err(Invalid::new(problem, "use per-flow regulators, or the cascade").within("method").within("regulators"))
    }
}

impl Node {
    fn validate(&self) -> Result<(), Invalid> {
        let offers_any = self.offers.as_ref().is_none_or(|kinds| !kinds.is_empty());
        require(offers_any, "offers", "the node offers nothing", "write [\"none\"] if it has no regulators")?;
        validate_name(&self.name)?;
        require(self.latency >= Duration::ZERO, "latency", "the latency is negative", "give 0s or more")?;
        let least_fits = self.min_latency.is_none_or(|least| (Duration::ZERO..=self.latency).contains(&least));
        require(least_fits, "min-latency", "the least latency is out of range", "keep it between 0s and `latency`")?;
        let header_fits = self.cut_through.is_none_or(|bits| (1..=LARGEST_FRAME).contains(&bits));
        require(header_fits, "cut-through", "this size is out of range", "keep it between 1b and 1MB")?;
        let has_header = self.cut_through.is_some() || !self.always_cuts_through;
        require(has_header, "always-cuts-through", "the node does not cut through", "give its `cut-through` too")?;
        self.capabilities.validate()?;
        let classes_exist = self.classes.iter().all(|&class| usize::from(class) < PRIORITIES);
        require(classes_exist, "classes", "there is no such queue", "use 0 to 7")?;
        self.promise.iter().try_for_each(|promise| promise.validate().map_err(|error| error.within("promise")))?;
        validate_clock(&self.clock)
    }
}

impl Link {
    fn validate(&self) -> Result<(), Invalid> {
        require(self.delay >= Duration::ZERO, "delay", "the delay is negative", "give 0s or more")?;
        let asymmetry_fits = (Duration::ZERO..=LARGEST_ERROR).contains(&self.asymmetry);
        require(asymmetry_fits, "asymmetry", "the asymmetry is out of range", "keep it between 0s and 1ms")?;
        require(self.between[0] != self.between[1], "between", "a link joins a node to itself", "name two nodes")?;
        self.name.as_deref().map_or(Ok(()), validate_name)?;
        let tolerance_fits = (Rational::ZERO..=Rational::new(1, 2)).contains(&self.tolerance);
        require(tolerance_fits, "tolerance", "the tolerance is out of range", "keep it between 0ppm and 500000ppm")?;
        let drift_fits = self.drift.abs() <= self.tolerance;
        require(drift_fits, "drift", "the line drifts by more than its tolerance", "raise the link's `tolerance`")?;
        each("down", &self.down, MOST_NODES, |&[from, to]| match TrueTime::ZERO <= from && from < to {
            true => Ok(()),
            false => Err(Invalid::new("this is no span of a run", "give a start of 0s or more, and a later end")),
        })?;
        let holds_all =
            |repeat: Duration| !self.down.is_empty() && self.down.iter().all(|it| it[1].since_zero() <= repeat);
        let (problem, remedy) = ("this does not repeat the link's `down`", "give it times that end within one repeat");
        require(self.repeat.is_none_or(holds_all), "repeat", problem, remedy)?;
        Transmitter::new(&self.rate).map(drop)
    }
}

impl PortSpec {
    fn validate(&self) -> Result<(), Invalid> {
        let misnamed = |error: Invalid| Invalid::new(error.problem, error.remedy).within("interface");
        self.interface.as_deref().map_or(Ok(()), validate_name).map_err(misnamed)?;
        let is_number = self.number.is_none_or(|number| (1..=4095).contains(&number));
        require(is_number, "number", "this number is out of range", "give 1 to 4095")?;
        self.rate.iter().chain(&self.peak_rate).try_for_each(|rate| Transmitter::new(rate).map(drop))?;
        require(self.delay.unwrap_or_default() >= Duration::ZERO, "delay", "the delay is negative", "give 0s or more")?;
        require(self.gap.unwrap_or(0) <= LARGEST_FRAME, "gap", "this size is out of range", "keep it within 1MB")?;
        let latencies =
            [("egress-latency", self.egress_latency), ("ingress-latency", self.ingress_latency.unwrap_or_default())];
        for (key, Latency { least, most }) in latencies {
            require(least >= Duration::ZERO, key, "the latency is negative", "give 0s or more")?;
            require(least <= most, key, "the least latency is above the most", "exchange them")?;
        }
        each("capacities", &self.capacities, PRIORITIES, |capacity| {
            validate_queue(capacity.queue)?;
            let once = self.capacities.iter().filter(|other| other.queue == capacity.queue).count() == 1;
            require(once, "queue", "duplicate capacity", "list each queue once")
        })?;
        self.validate_shaping()
    }

    fn validate_shaping(&self) -> Result<(), Invalid> {
        each("idle-slope", &self.idle_slopes, PRIORITIES, |(queue, rate)| {
            validate_queue(*queue)?;
            let once = self.idle_slopes.iter().filter(|other| other.0 == *queue).count() == 1;
            require(once, "queue", "duplicate idle slope", "list each queue once")?;
            Credit::new(rate).map(drop)
        })?;
        validate_queues("express", &self.express)?;
        validate_queues("gptp-queue", &[self.gptp_queue])?;
        validate_queues("best-effort-queue", self.best_effort_queue.as_slice())?;
        validate_queues("unguarded", &self.unguarded)?;
        let pause_fits = self.gate_pause.is_none_or(|pause| (Duration::ZERO..=LONGEST_CYCLE).contains(&pause));
        require(pause_fits, "gate-pause", "this time is out of range", "keep it between 0s and 1000s")?;
        each("gates", &self.gates, MOST_GATE_ENTRIES, |entry| {
            let fits = (Duration::PICOSECOND..=LONGEST_CYCLE).contains(&entry.duration);
            require(fits, "for", "this time is out of range", "keep it between 1ps and 1000s")?;
            validate_queues("open", &entry.open)
        })?;
        let cycle = self.cycle();
        let fits = self.gates.is_empty() || (Duration::MICROSECOND..=LONGEST_CYCLE).contains(&cycle);
        require(fits, "gates", "the cycle is out of range", "let the entries add up to between 1us and 1000s")
    }
}

impl Meter {
    fn validate(&self) -> Result<(), Invalid> {
        validate_name(&self.name)?;
        let overhead_fits = self.overhead.unwrap_or(0).unsigned_abs() <= LARGEST_FRAME;
        require(overhead_fits, "overhead", "this size is out of range", "keep it within 1MB")?;
        let charges_fit = self.charges.iter().all(|charge| charge.1 <= 2 * LARGEST_FRAME);
        require(charges_fit, "charges", "a charge is out of range", "keep it within 2MB")?;
        let any = Setting { rate: Rational::ONE, burst: MOST_BITS };
        Scheduler::new(self.setting.as_ref().unwrap_or(&any), self.max_residence).map(drop)
    }
}

fn validate_queue(queue: u8) -> Result<(), Invalid> {
    require(usize::from(queue) < PRIORITIES, "queue", "there is no such queue", "use 0 to 7")
}

fn validate_queues(key: &str, queues: &[u8]) -> Result<(), Invalid> {
    let exist = queues.iter().all(|&queue| usize::from(queue) < PRIORITIES);
    require(exist, key, "there is no such queue", "use 0 to 7")?;
    let repeats = (0..queues.len().min(PRIORITIES + 1)).any(|index| queues[..index].contains(&queues[index]));
    require(!repeats, key, "duplicate queue", "list each queue once")
}

fn validate_name(name: &str) -> Result<(), Invalid> {
    let fits = !name.trim().is_empty() && name.len() <= LONGEST_NAME && !name.contains(char::is_control);
    require(fits, "name", "this cannot be a name", "use 1 to 256 bytes, without control characters")
}

fn validate_clock(spec: &ClockSpec) -> Result<(), Invalid> {
    Clock::new(spec, 0).map(drop).map_err(|error| error.within("clock"))
}

fn validate_setting(setting: &Setting, frame_bits: u64) -> Result<(), Invalid> {
    if setting.burst < frame_bits {
        let frame = crate::units::format(&frame_bits.into(), crate::units::Dimension::Size, None);
        let remedy = format!("raise it to {frame}, which is the frame with its preamble and gap");
        return Err(Invalid::new("the burst is below one frame", remedy).within("burst"));
    }
    Scheduler::new(setting, None).map(drop)
}

fn each<T>(key: &str, items: &[T], most: usize, check: impl Fn(&T) -> Result<(), Invalid>) -> Result<(), Invalid> {
    if items.len() > most {
        return Err(Invalid::new("there are too many of these", format!("keep to {most}")).within(key));
    }
    let check_at = |(index, item)| check(item).map_err(|error: Invalid| error.within(index).within(key));
    (0_usize..).zip(items).try_for_each(check_at)
}
