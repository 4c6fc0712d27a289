//! An output port: strict priority without preemption, and first in, first out within each queue.
//!
//! Sizes count the preamble and the gap, and times are true.

use super::Sizes;
use crate::Duration;
use crate::curve::fixed::{Line, MOST_AMOUNT, Outline, Polyline, Traffic, amount, bits_at_least, time_for};

pub(crate) struct Port {
    /// The least rate of the link.
    pub(crate) rate: i128,
    pub(crate) gap: u64,
    /// What goes before every queue.
    pub(crate) control: Line,
}

pub(crate) struct Queue {
    pub(crate) inputs: Vec<Input>,
    /// The smallest is as much of a frame as is sure to go at the link's rate.
    pub(crate) sizes: Sizes,
    /// The same traffic, where a frame of a period counts as its largest, and the least that a frame then counts.
    pub(crate) in_frames: Option<(Traffic, u64)>,
    /// The largest frame below this queue.
    pub(crate) blocking: u64,
}

#[derive(Clone)]
pub(crate) struct Input {
    pub(crate) traffic: Traffic,
    pub(crate) link: Option<InputLink>,
}

impl Input {
    /// Each within the limit of its link.
    pub(crate) fn total(inputs: &[Self]) -> Traffic {
        let limited = |input: &Self| {
            input.link.iter().map(|it| Traffic::Fluid(it.line())).fold(input.traffic.clone(), Traffic::min)
        };
        Traffic::Sum(inputs.iter().map(limited).collect())
    }
}

/// Line shaping: the frames that one MAC has sent over a link have come one after the other.
#[derive(Clone, Copy)]
pub(crate) struct InputLink {
    pub(crate) id: usize,
    /// The most rate of that link, with its frames counted as they are here.
    pub(crate) rate: i128,
    /// The largest frame of each MAC. A frame that was cut can end just behind the one that cut it, so both count.
    pub(crate) largest_express: u64,
    pub(crate) largest_preemptable: u64,
    /// By how much the time from that link to the queue can fall short of a constant, and exceed it. The two may be
    /// those of different flows, so they are kept apart.
    pub(crate) early: Duration,
    pub(crate) late: Duration,
}

impl InputLink {
    pub(crate) fn jitter(self) -> Duration {
        self.early + self.late
    }

    pub(crate) fn line(self) -> Line {
        Line { burst: amount(self.largest_express + self.largest_preemptable), rate: self.rate }.delayed(self.jitter())
    }

    /// For the frames of both.
    pub(crate) fn with(self, other: Self) -> Self {
        Self {
            id: self.id,
            rate: self.rate.max(other.rate),
            largest_express: self.largest_express.max(other.largest_express),
            largest_preemptable: self.largest_preemptable.max(other.largest_preemptable),
            early: self.early.max(other.early),
            late: self.late.max(other.late),
        }
    }
}

/// The bounds hold provided that the flattest rates, before they were rounded up, fit into the link.
#[derive(Clone, Debug)]
pub(crate) struct Served {
    /// From joining the queue until the last bit leaves.
    pub(crate) delay: Duration,
    /// The same for each of the queue's flows. It is empty if that is known only for all together.
    pub(crate) by_flow: Vec<Duration>,
    pub(crate) backlog: Option<u64>,
    pub(crate) own: Outline,
    /// The higher queues, and the frame that blocks.
    pub(crate) ahead: Outline,
    /// What its credit lets it put on the wire in any time.
    pub(crate) by_credit: Option<Outline>,
}

/// A queue and what goes before it, as lines.
struct Fluid {
    own: Outline,
    ahead: Outline,
}

impl Port {
    /// The `queues` run from the highest down.
    pub(crate) fn serve(&self, queues: &[Queue]) -> Vec<Served> {
        let mut higher = Outline::of(self.control);
        let fluid = |queue: &Queue| {
            let own = queue.inputs.iter().fold(Outline::default(), |sum, input| sum + input.traffic.outline());
            let ahead = higher + Outline::of(Line::flat(amount(queue.blocking)));
            higher = higher + own;
            Fluid { own, ahead }
        };
        let fluids: Vec<_> = queues.iter().map(fluid).collect();
        let links = queues.iter().flat_map(|queue| &queue.inputs).filter_map(|input| input.link);
        let ceiling = links.fold(higher.ceiling + self.line(), |sum, link| sum + link.line());
        let busy_period = |fluid: &Fluid| self.busy_period(fluid).filter(|&time| ceiling.at(time) < MOST_AMOUNT);
        let busy_periods: Vec<_> = fluids.iter().map(busy_period).collect();
        let mut served: Vec<_> =
            fluids.iter().zip(queues).map(|(fluid, queue)| self.serve_fluid(fluid, queue)).collect();
        let Some(horizon) = busy_periods.iter().copied().max().flatten() else { return served };

        let mut higher = Arrivals::default();
        for ((queue, served), busy_period) in queues.iter().zip(&mut served).zip(busy_periods) {
            let own = Arrivals::of(queue, horizon);
            if let Some(busy_period) = busy_period {
                self.tighten(served, queue, [&own, &higher].map(|it| it.total(busy_period)), busy_period);
            }
            higher.add(own);
        }
        served
    }

    fn line(&self) -> Line {
        Line { burst: 0, rate: self.rate }
    }

    fn busy_period(&self, Fluid { own, ahead }: &Fluid) -> Option<Duration> {
        let lines = [own.flattest + ahead.flattest, own.lowest + ahead.lowest];
        let times = lines.map(|all| time_for(all.burst, self.rate - all.rate));
        times.into_iter().min().filter(|&time| time < Duration::LIMIT)
    }

    /// The closed form for leaky buckets, which needs no end to the busy period.
    fn serve_fluid(&self, Fluid { own, ahead }: &Fluid, queue: &Queue) -> Served {
        // A frame has arrived with its last bit, before its own gap.
        let delay = |own: Line, ahead: Line| time_for((own + ahead).burst - amount(self.gap), self.rate - ahead.rate);
        let lowest = ((own.lowest + ahead.lowest).rate <= self.rate).then(|| delay(own.lowest, ahead.lowest));
        let delay = lowest.into_iter().fold(delay(own.flattest, ahead.flattest), Duration::min);
        let (largest, left) = (amount(queue.sizes.largest), self.rate - ahead.flattest.rate);
        // Once what is ahead and one frame have gone, frames leave at least as fast as they come.
        let filling = (own.flattest.rate <= left).then(|| time_for(ahead.flattest.burst.saturating_add(largest), left));
        let held = own.flattest.at(filling.map_or(delay, |filling| filling.min(delay)));
        let backlog = bits_at_least(held.min(own.lowest.at(delay)));
        Served { delay, by_flow: Vec::new(), backlog, own: *own, ahead: *ahead, by_credit: None }
    }

    /// A frame starts once the link has served all that is before it, and then goes at the link's rate.
    fn tighten(&self, served: &mut Served, queue: &Queue, [own, higher]: [Polyline; 2], busy_period: Duration) {
        let delay = |own: &Polyline, smallest: u64| {
            let itself = Line::flat(amount(smallest));
            let left = (self.line() + itself).minus(self.control + Line::flat(amount(queue.blocking)));
            let wait = own.horizontal_deviation(&higher.taken_from(left), busy_period)?;
            Some(wait + time_for(itself.burst - amount(self.gap), self.rate))
        };
        let in_frames = queue.in_frames.as_ref().filter(|it| it.0.outline().ceiling.at(busy_period) < MOST_AMOUNT);
        let in_frames = in_frames.and_then(|(traffic, smallest)| delay(&traffic.until(busy_period), *smallest));
        served.delay = delay(&own, queue.sizes.smallest).into_iter().chain(in_frames).fold(served.delay, Ord::min);
        let held = bits_at_least(own.at(served.delay.min(busy_period)));
        served.backlog = served.backlog.into_iter().chain(held).min();
    }
}

/// The traffic of some queues, by the link that it has come over.
#[derive(Default)]
struct Arrivals(Vec<(Option<InputLink>, Polyline)>);

impl Arrivals {
    fn of(queue: &Queue, horizon: Duration) -> Self {
        Self(queue.inputs.iter().map(|input| (input.link, input.traffic.until(horizon))).collect())
    }

    fn add(&mut self, other: Self) {
        for (link, curve) in other.0 {
            match self.0.iter_mut().find(|known| known.0.map(|it| it.id) == link.map(|it| it.id)) {
                Some(known) => *known = (known.0.zip(link).map(|(a, b)| a.with(b)), Polyline::sum([&known.1, &curve])),
                None => self.0.push((link, curve)),
            }
        }
    }

    fn total(&self, horizon: Duration) -> Polyline {
        let limited = |(link, curve): &(Option<InputLink>, Polyline)| {
            link.map_or_else(|| curve.clone(), |link| curve.min(&Polyline::of(link.line()), horizon))
        };
        Polyline::sum(&self.0.iter().map(limited).collect::<Vec<_>>())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::curve::fixed::rate_at_most;

    /// A bit takes a second.
    fn seconds(queues: &[Queue]) -> Vec<f64> {
        let port = Port { rate: rate_at_most(&1.into()), gap: 0, control: Line::default() };
        port.serve(queues).iter().map(|served| (served.delay.seconds_f64() * 1e6).round() / 1e6).collect()
    }

    fn fluid(percent: i128, burst: u64) -> Traffic {
        Traffic::Fluid(Line::new(&crate::Rational::new(percent, 100), burst))
    }

    fn whole(percent: i128, frame: u64) -> Traffic {
        Traffic::frames(fluid(percent, frame).outline().flattest, frame, 1)
    }

    fn queue(smallest_frame: u64, inputs: impl IntoIterator<Item = (Traffic, Option<usize>)>) -> Queue {
        let link = |id| InputLink {
            id,
            rate: rate_at_most(&1.into()),
            largest_express: 10,
            largest_preemptable: 0,
            early: Duration::ZERO,
            late: Duration::ZERO,
        };
        let inputs = inputs.into_iter().map(|(traffic, id)| Input { traffic, link: id.map(link) }).collect();
        Queue { inputs, sizes: Sizes { smallest: smallest_frame, largest: 100 }, in_frames: None, blocking: 0 }
    }

    #[test]
    fn a_burst_from_an_equally_fast_link_does_not_queue() {
        assert_eq!(seconds(&[queue(10, [(fluid(20, 90), None)])]), [90.0]);
        assert_eq!(seconds(&[queue(10, [(fluid(20, 90), Some(0))])]), [10.0]);
    }

    #[test]
    fn two_links_do_their_worst_at_the_knee() {
        // Each reaches its bucket at 100 s with 110 b.
        assert_eq!(seconds(&[queue(10, [0, 1].map(|id| (fluid(20, 90), Some(id))))]), [220.0 - 100.0]);
    }

    #[test]
    fn a_frame_that_was_cut_can_end_with_the_one_that_cut_it() {
        let mut both = queue(10, [(fluid(20, 90), Some(0))]);
        both.inputs[0].link.as_mut().unwrap().largest_preemptable = 7;
        assert_eq!(seconds(&[both]), [17.0]);
    }

    #[test]
    fn a_frame_that_has_started_is_not_held_up() {
        let higher = || queue(1, [(fluid(80, 4), None)]);
        assert_eq!(seconds(&[higher(), queue(100, [(fluid(1, 100), None)])])[1], 4.0 / 0.2 + 100.0);
        assert_eq!(seconds(&[higher(), queue(10, [(fluid(1, 100), None)])])[1], 94.0 / 0.2 + 10.0);
    }

    #[test]
    fn higher_frames_count_whole_and_at_the_instant_of_the_start() {
        let delay = |before: u64| {
            let own = queue(5, [(whole(1, 5), None), (whole(1, before), None)]);
            seconds(&[queue(10, [(whole(50, 10), None)]), own])[1]
        };
        assert_eq!([delay(9), delay(10)], [10.0 + 9.0 + 5.0, 20.0 + 10.0 + 5.0]);
    }

    #[test]
    fn the_higher_queues_share_their_link() {
        let higher = || queue(10, [(fluid(25, 35), Some(0))]);
        assert_eq!(seconds(&[higher(), higher(), queue(10, [(fluid(1, 10), None)])])[2], 70.0 / 0.5 + 10.0);
    }

    #[test]
    fn a_full_link_has_the_fluid_bound() {
        let lower = Queue { blocking: 7, ..queue(10, [(fluid(50, 30), Some(0))]) };
        assert_eq!(seconds(&[queue(10, [(fluid(50, 20), None)]), lower])[1], (20.0 + 30.0 + 7.0) / 0.5);
    }
}
