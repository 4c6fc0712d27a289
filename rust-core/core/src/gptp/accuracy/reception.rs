//! What a Sync has gathered by the time it gets to a node: errors in the time that it carries, and delays.

use super::Hardware;
use crate::gptp::Tree;
use crate::servo::ServoSpec;

/// An exchange that is not shown to be quick is assumed to take at most this share of its interval.
const LONGEST_EXCHANGE: f64 = 0.45;

/// Times are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Reception {
    pub(super) hops: usize,
    /// The error of the estimate: from timestamps, from links that differ by direction, and from rate ratios.
    pub(super) timestamps: f64,
    pub(super) asymmetry: f64,
    pub(super) residence: f64,
    /// The error of the accumulated rate ratio.
    ratio: f64,
    /// From the grandmaster's timer to the Sync's first bit, and to its last.
    pub(super) earliest: f64,
    pub(super) latest: f64,
    /// The most by which its Follow_Up can come after that latest time.
    pub(super) trail: f64,
    /// By how much the relays' steps at their lock can hold up one round.
    pub(super) at_lock: f64,
    /// Some queue on its way has no bound, and counts as nothing in these times.
    pub(super) is_open_ended: bool,
    /// The longest exchange on its own link, if that is only assumed.
    pub(super) assumed_exchange: Option<f64>,
}

impl Reception {
    pub(super) fn error(&self) -> f64 {
        self.timestamps + self.asymmetry + self.residence
    }

    /// For each node of a `tree`. A link that `has_failed` may give a rate ratio of any age, and the grandmasters'
    /// own may be off by `served_ratio`.
    pub(super) fn along(hardware: &Hardware<'_>, tree: &Tree, has_failed: &[bool], served_ratio: f64) -> Vec<Self> {
        let mut all = vec![Self { ratio: served_ratio, ..Self::default() }; tree.slave_ports.len()];
        let hops = || tree.order.iter().filter_map(|&node| tree.slave_ports[node]);
        for port in hops() {
            let link = &hardware.routes.ports[port];
            all[link.to] = all[link.from].delayed(hardware, port);
        }
        let exchanges = hops().map(|port| exchange(hardware, port).0).fold(0.0, f64::max);
        let travel = all.iter().map(|it| it.latest + it.trail + it.at_lock).fold(0.0, f64::max) + hardware.widest;
        let age = (1.5 * (hardware.gptp.pdelay_interval.seconds_f64() + exchanges) + travel) * hardware.spread;
        for &node in &tree.order {
            let oscillator = &hardware.oscillators[node];
            match tree.slave_ports[node] {
                None => all[node].ratio += hardware.spread.powi(2) * oscillator.change(age),
                Some(port) => {
                    let link = &hardware.routes.ports[port];
                    let (upstream, is_stale) = (all[link.from], has_failed.get(link.link) == Some(&true));
                    all[node].add_errors(hardware, port, &upstream, if is_stale { None } else { Some(age) });
                }
            }
        }
        for reception in all.iter_mut().filter(|it| it.is_open_ended) {
            reception.residence += reception.ratio * hardware.widest * hardware.spread;
        }
        all
    }

    fn delayed(&self, hardware: &Hardware<'_>, port: usize) -> Self {
        let (link, wait) = (&hardware.routes.ports[port], hardware.waits[port]);
        let [shortest, longest] = self.residence_range(hardware);
        // A step can cost a frame its window, or its queue's credit.
        let stalls = if link.is_timed && hardware.may_step(link.from) { wait.unwrap_or(0.0) } else { 0.0 };
        let (always, once) = if hardware.gptp.servo == ServoSpec::Step { (stalls, 0.0) } else { (0.0, stalls) };
        let known = wait.unwrap_or(link.delay.seconds_f64()) + always;
        Self {
            hops: self.hops + 1,
            earliest: self.earliest + shortest + link.delay_range()[0].seconds_f64(),
            latest: self.latest + longest + known,
            trail: self.trail.max(known),
            at_lock: self.at_lock + once,
            is_open_ended: self.is_open_ended || wait.is_none(),
            ..Self::default()
        }
    }

    fn residence_range(&self, hardware: &Hardware<'_>) -> [f64; 2] {
        let range = [hardware.gptp.min_residence, hardware.gptp.residence];
        range.map(|time| if self.hops == 0 { 0.0 } else { time.seconds_f64() })
    }

    /// No rate ratio is older than `age`, unless that is not known.
    fn add_errors(&mut self, hardware: &Hardware<'_>, port: usize, upstream: &Self, age: Option<f64>) {
        let (ports, spread) = (&hardware.routes.ports, hardware.spread);
        let [master, slave] = [ports[port].from, ports[port].to].map(|node| &hardware.oscillators[node]);
        let [[least_down, most_down], [least_up, most_up]] =
            [port, port ^ 1].map(|port| ports[port].delay_range().map(|delay| delay.seconds_f64()));
        let (timestamps, (exchange, is_assumed)) = (master.timestamp + slave.timestamp, exchange(hardware, port));

        let baseline = hardware.gptp.pdelay_interval.seconds_f64() / spread - exchange - 2.0 * slave.noise;
        let noise = (2.0 * timestamps + most_down - least_down) / baseline.max(0.0);
        let [old_master, old_slave] = [master, slave].map(|it| it.change(age.unwrap_or(f64::MAX)));
        let neighbour_ratio = spread.powi(2) * (noise + old_master + old_slave);
        // Between two fresh links, a node's frequency cancels but for its change between the two measurements.
        let added = if age.is_some() { noise + old_slave } else { noise + old_master + 2.0 * old_slave };
        self.ratio = (1.0 + upstream.ratio) * (spread.powi(2) * added).exp() - 1.0;

        let own_time = self.latest - upstream.latest + self.at_lock - upstream.at_lock;
        let held = if upstream.hops == 0 { 0.0 } else { own_time + hardware.longest_sync };
        let of_link = most_down.max(most_up) * (upstream.ratio + spread * master.change(f64::MAX));
        let in_ratios = upstream.ratio * (held + 2.0 * master.timestamp) + neighbour_ratio * exchange / 2.0 + of_link;
        let unequal = (most_down - (least_down + least_up) / 2.0).max((most_down + most_up) / 2.0 - least_down);
        let stated = hardware.network.links[ports[port].link].asymmetry.seconds_f64() / 2.0;
        let scale = spread * (1.0 + self.ratio);
        // Two timestamps go into the correction, and four into twice the delay.
        self.timestamps = upstream.timestamps + scale * 2.0 * timestamps;
        self.asymmetry = upstream.asymmetry + scale * (unequal + stated);
        self.residence = upstream.residence + scale * in_ratios;
        self.assumed_exchange = is_assumed.then_some(exchange);
    }
}

/// The longest that the slave at the end of a `port` takes to measure its link, and whether that is only assumed.
pub(super) fn exchange(hardware: &Hardware<'_>, port: usize) -> (f64, bool) {
    let wait = |port: usize| {
        let link = &hardware.routes.ports[port];
        Some(hardware.waits[port]? * if link.is_timed && hardware.may_step(link.from) { 2.0 } else { 1.0 })
    };
    let most = LONGEST_EXCHANGE * hardware.gptp.pdelay_interval.seconds_f64();
    match wait(port ^ 1).zip(wait(port)).map(|(request, answer)| request + 2.0 * answer) {
        Some(shown) if shown <= most => (shown, false),
        Some(_) => (most, true),
        None => (most.min(hardware.widest), true),
    }
}
