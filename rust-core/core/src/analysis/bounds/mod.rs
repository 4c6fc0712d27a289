//! The second step: a bound for every element, and so the stream of every flow at every point.

mod fixed_point;
mod paid_once;
pub(crate) mod paths;
pub(crate) mod summary;
mod walk;

use std::collections::HashMap;

use index_vec::IndexVec;

use super::calculus::priority_queue::Served;
use super::elements::egress::queue::Queues;
use super::elements::egress::schedule::Schedules;
use super::elements::scheduler::plan::Plans;
use super::elements::scheduler::release::Release;
use super::input::{GroupId, HopId, Input, Point, PortId, QueueId};
use super::reason::{Outcome, Reason, chain};
use super::settings::Settings;
use super::stream::{Span, Stream};
use super::window::ArrivalWindow;
use crate::Duration;
use crate::curve::fixed::Line;
use crate::network::PRIORITIES;

pub(crate) struct Bounds<'a> {
    pub(crate) input: &'a Input<'a>,
    pub(crate) settings: &'a Settings<'a>,
    pub(crate) plans: Plans,
    pub(crate) queues: Queues,
    /// By class, from joining the queue until the last bit leaves.
    delays: IndexVec<PortId, [Outcome; PRIORITIES]>,
    /// The same for each hop by itself, while its queue has a bound.
    own_delays: IndexVec<HopId, Duration>,
    /// The classes that have a bound, and how they are served.
    served: IndexVec<PortId, Vec<(usize, Served)>>,
    /// For each group that needs it, its longest wait in its own clock.
    pub(crate) waits: IndexVec<GroupId, Outcome>,
    /// For each queue with a credit that has been served: two lines that limit what it sends, unless that is unknown.
    pub(crate) credit_outputs: foldhash::HashMap<QueueId, Option<[Line; 2]>>,
    pub(crate) schedules: Schedules,
    /// For the groups whose flows keep to their phases.
    pub(crate) releases: foldhash::HashMap<GroupId, Release>,
    pub(crate) losses: Losses,
    pub(crate) points: IndexVec<Point, Progress>,
}

/// One flow at one point.
#[derive(Clone)]
pub(crate) struct Progress {
    /// From the previous bucket until it gets there.
    pub(crate) between: Span,
    pub(crate) arrives_in_order: bool,
    pub(crate) arrives_whole: bool,
    /// For a flow with a phase, where it meets a scheduler.
    pub(crate) arrival_window: Option<Box<ArrivalWindow>>,
    /// From the previous bucket until it leaves this point's scheduler, if there is one.
    pub(crate) through: Outcome,
    /// As it leaves.
    pub(crate) stream: Stream,
}

/// The elements that can drop a conforming frame.
#[derive(Default)]
pub(crate) struct Losses {
    pub(crate) schedulers: HashMap<Point, Reason>,
    /// A link that fails loses the frames of all its queues.
    pub(crate) queues: HashMap<QueueId, Reason>,
}

impl<'a> Bounds<'a> {
    pub(crate) fn find(settings: &'a Settings<'a>) -> Self {
        let mut bounds = Self::settled(settings, |_| false);
        walk::add_losses(&mut bounds, None);
        bounds
    }

    /// Only the schedules, and only until one `has_failed`.
    pub(crate) fn schedules(settings: &'a Settings<'a>, has_failed: impl Fn(&Schedules) -> bool) -> Schedules {
        Self::settled(settings, |bounds| has_failed(&bounds.schedules)).schedules
    }

    fn settled(settings: &'a Settings<'a>, shown_enough: impl Fn(&Bounds<'_>) -> bool) -> Self {
        let mut bounds = walk::without_queueing(settings);
        bounds.plans = Plans::of(&bounds);
        bounds.queues = Queues::of(&bounds);
        bounds.schedules = Schedules::new(bounds.input);
        fixed_point::settle(&mut bounds, shown_enough);
        bounds
    }

    /// From now on every queue holds only so many `frames`.
    pub(crate) fn limit_queues(&mut self, frames: u64) {
        walk::add_losses(self, Some(frames));
    }

    pub(crate) fn delay(&self, queue: QueueId) -> &Outcome {
        &self.delays[queue.port][queue.class()]
    }

    pub(crate) fn own_delay(&self, hop: HopId) -> Outcome {
        self.delay(self.input.hops[hop].queue).clone().map(|most| most.min(self.own_delays[hop]))
    }

    pub(crate) fn served(&self, queue: QueueId) -> Option<&Served> {
        let found = self.served[queue.port].iter().find(|it| it.0 == queue.class());
        found.filter(|_| self.delay(queue).is_ok()).map(|it| &it.1)
    }

    /// The stream that enters a `hop`.
    pub(crate) fn before(&self, hop: HopId) -> &Stream {
        &self.points[self.input.hops[hop].start].stream
    }

    /// From the source until a flow leaves the last bucket before this `point`.
    pub(crate) fn until_previous_bucket(&self, point: Point) -> Outcome {
        let previous = self.settings.previous_point[point];
        previous.map_or(Ok(Duration::ZERO), |it| self.points[it].stream.curves.since_source.most.clone())
    }

    /// From the source until a flow gets to this `point`.
    pub(crate) fn arrival_since_source(&self, point: Point) -> Span {
        let Progress { between, stream, arrival_window, .. } = &self.points[point];
        let most = chain(&self.until_previous_bucket(point), &between.most);
        Span { least: stream.curves.since_source.least, most }.within(self.input, point, arrival_window.as_deref())
    }
}
