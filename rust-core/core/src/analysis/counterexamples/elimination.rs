//! Turns by replicated flows: each loses the quick copy of its turn's first frame, so its turn arrives in less time.

use std::collections::BTreeMap;

use super::turns::{MOST_FLOWS, Round, Turn, nearly_best};
use crate::analysis::Model;
use crate::{Duration, LocalTime, Rational, TrueTime};

/// Between two turns, and on either side of a last bit that is lost.
const MARGIN: Duration = Duration::NANOSECOND;
const MOST_FRAMES: i128 = 24;

/// When a lone frame is on each line before the regulator, from its release.
struct Course {
    /// Its port, its first bit, its last bit, and the end of its gap.
    crossings: BTreeMap<usize, [Duration; 3]>,
    /// The last port of the quickest copy.
    quick_port: usize,
    /// When that copy gets to the regulator, and when the next does.
    arrivals: [Duration; 2],
}

impl Model<'_> {
    /// The `candidates` are those of a group that may take turns, the quickest to refill first.
    pub(super) fn losing_round(&self, candidates: &[usize]) -> Option<Round> {
        let flows = candidates.iter().filter_map(|&hop| Some((self.turn(hop, Duration::ZERO)?, self.course(hop)?)));
        let flows: Vec<_> = flows.filter(|(turn, _)| turn.frames == 2).take(MOST_FLOWS).collect();
        let rounds = (0..MOST_FRAMES).filter_map(|more| self.lose_first_frames(&flows, more));
        nearly_best(rounds.collect())
    }

    /// For a flow whose copies meet for the first time at this hop, on plain ports that it takes nowhere else.
    fn course(&self, survivor: usize) -> Option<Course> {
        let (routes, network) = (self.routes, self.network);
        let (flow, mut crossings, mut arrivals) = (routes.hops[survivor].flow, BTreeMap::new(), Vec::new());
        for copy in routes.copies(survivor) {
            let mut time = Duration::ZERO;
            for hop in routes.upstream(copy).collect::<Vec<_>>().into_iter().rev() {
                let port = routes.port_of(hop);
                let is_plain = port.shaping(network).is_none()
                    && network.links[port.link].down.is_empty()
                    && routes.cut_through_lead(network, hop) == 0
                    && self.has_constant_latencies(hop)
                    && routes.metering_at(routes.start_of(hop)).is_none()
                    && (hop == copy || !routes.eliminates(hop));
                let takes = |bits: u64| Duration::at_least(&(Rational::from(bits) / port.rate(network)));
                let (start, bits) = (time + port.egress_latency.most, self.sizes_on_link(hop)[1]);
                let times = [start, start + takes(bits - port.gap), start + takes(bits)];
                crossings.insert(is_plain.then_some(routes.hops[hop].port)?, times);
                time = times[1] + port.delay + port.ingress_latency.most;
            }
            arrivals.push((time, routes.hops[copy].port));
        }
        arrivals.sort_unstable();
        let is_later = |hop: usize| routes.upstream(hop).any(|before| before == survivor);
        let is_known = |hop: usize| is_later(hop) || crossings.contains_key(&routes.hops[hop].port);
        let is_simple = !routes.flows[flow].has_loops() && routes.flows[flow].hops.clone().all(is_known);
        let [(first, quick_port), (second, _), ..] = *arrivals else { return None };
        is_simple.then_some(Course { crossings, quick_port, arrivals: [first, second] })
    }

    /// In turns of two frames and so many `more`.
    fn lose_first_frames(&self, flows: &[(Turn, Course)], more: i128) -> Option<Round> {
        let mut due = flows.iter().map(|(_, course)| course.arrivals[1]).max()? + MARGIN * 2;
        let (origin, mut turns) = (due, Vec::new());
        for (turn, Course { arrivals: [quick, slow], .. }) in flows {
            let turn = turn.lengthened(more)?;
            // Its second frame may overtake the first.
            let (first, last) = (*slow.min(&(*quick + turn.send_offset(1))), *slow.max(&(*quick + turn.length())));
            turns.push(Turn { start: LocalTime::at(due - first), ..turn });
            due += last - first + MARGIN;
        }
        let period = due - origin;
        let in_round = |time: Duration| Duration::from_fs(time.fs().rem_euclid(period.fs()));
        let mut lines = BTreeMap::<usize, Vec<_>>::new();
        for (turn, (_, course)) in turns.iter().zip(flows) {
            for (frame, (port, times)) in
                (0..turn.frames).flat_map(|it| course.crossings.iter().map(move |on| (it, on)))
            {
                let sent = turn.start.since_zero() + turn.send_offset(frame);
                lines.entry(*port).or_default().push([in_round(sent + times[0]), times[2] - times[0]]);
            }
        }
        // The times hold only if no frame waits for another.
        lines.values_mut().for_each(|frames| frames.sort_unstable());
        let is_clear = |frames: &Vec<[Duration; 2]>| {
            let next = frames.iter().skip(1).map(|next| next[0]).chain([frames[0][0] + period]);
            frames.iter().zip(next).all(|(&[start, length], next)| start + length <= next)
        };
        let outage = |(turn, (_, course)): (&Turn, &(Turn, Course))| {
            let last_bit = in_round(turn.start.since_zero() + course.crossings[&course.quick_port][1]);
            let fits = (MARGIN..period - MARGIN).contains(&last_bit) && !lines.contains_key(&(course.quick_port ^ 1));
            fits.then(|| {
                (self.routes.ports[course.quick_port].link, [last_bit - MARGIN, last_bit + MARGIN].map(TrueTime::at))
            })
        };
        let outages = turns.iter().zip(flows).map(outage).collect::<Option<_>>()?;
        Some(Round { outages, ..self.round(turns, period).filter(|_| lines.values().all(is_clear))? })
    }
}
