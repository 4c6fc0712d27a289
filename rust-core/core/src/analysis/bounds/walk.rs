//! Takes each flow's stream from element to element.

use index_vec::{IndexVec, index_vec};

use super::{Bounds, Losses, Progress};
use crate::Duration;
use crate::analysis::elements::scheduler::rules::{self, Memo};
use crate::analysis::elements::scheduler::{self, Regulation};
use crate::analysis::elements::{egress, elimination, ingress, source};
use crate::analysis::input::{FlowId, GroupId, HopId, Point};
use crate::analysis::reason::{Outcome, Reason};
use crate::analysis::settings::Settings;
use crate::analysis::stream::{Curves, Order, Span, Stream};
use crate::network::PRIORITIES;

pub(super) type Memos = IndexVec<GroupId, Memo>;

/// What gets to a `point`, before its scheduler.
fn arriving(bounds: &Bounds<'_>, point: Point) -> Stream {
    let input = bounds.input;
    let taken_in = |hop: HopId| ingress::take_in(input, hop, egress::transmit(bounds, hop));
    match input.hop_into(point) {
        None => source::release(input, input.points[point].flow),
        Some(hop) if input.points[point].eliminates => elimination::merge(bounds, hop, taken_in),
        Some(hop) => taken_in(hop),
    }
}

/// What a listener at the `end` of a path gets. It does not wait for its node's latency.
pub(super) fn received(bounds: &Bounds<'_>, end: HopId) -> Stream {
    match bounds.input.points[end.end()].eliminates {
        true => elimination::merge(bounds, end, |hop| egress::transmit(bounds, hop)),
        false => egress::transmit(bounds, end),
    }
}

/// Works out a `point` from the points before it. `regulate` bounds its scheduler, if it has one.
fn progress(bounds: &Bounds<'_>, point: Point, regulate: impl FnOnce(&Span) -> Regulation) -> Progress {
    let stream = arriving(bounds, point);
    let (between, arrives_in_order) = (stream.curves.since_bucket.clone(), stream.order.since_bucket);
    let arrives_whole = stream.loss.is_none();
    if bounds.input.points[point].metering.is_none() {
        let through = between.most.clone();
        return Progress { through, between, arrives_in_order, arrives_whole, arrival_window: None, stream };
    }
    let (regulation, arrival_window) = (regulate(&between), stream.window_or_source(bounds.input, point).map(Box::new));
    let stream = scheduler::pass(bounds, point, stream, &regulation);
    Progress { between, arrives_in_order, arrives_whole, arrival_window, through: regulation.through, stream }
}

/// Brings a `point` up to date, and tells whether that matters to the elements behind it.
pub(super) fn advance(bounds: &mut Bounds<'_>, point: Point, memos: &mut Memos) -> bool {
    let regulate =
        |between: &Span| rules::regulate(bounds, point, between, &mut memos[bounds.input.metering(point).group]);
    let new = progress(bounds, point, regulate);
    let old = &mut bounds.points[point];
    let is_same = new.stream.has_bounds_of(&old.stream)
        && new.between.bound() == old.between.bound()
        && new.arrival_window == old.arrival_window;
    *old = new;
    !is_same
}

/// The streams where no frame waits. They show the order, the least delays and the buckets, which no delay changes.
pub(super) fn without_queueing<'a>(settings: &'a Settings<'a>) -> Bounds<'a> {
    const ZERO: Outcome = Ok(Duration::ZERO);
    let input = settings.input;
    let mut bounds = Bounds {
        input,
        settings,
        plans: Default::default(),
        queues: Default::default(),
        delays: index_vec![[ZERO; PRIORITIES]; input.ports.len()],
        own_delays: index_vec![Duration::ZERO; input.hops.len()],
        served: index_vec![Vec::new(); input.ports.len()],
        waits: index_vec![ZERO; input.routes.group_schedulers.len()],
        schedules: Default::default(),
        credit_outputs: Default::default(),
        releases: Default::default(),
        losses: Losses::default(),
        points: index_vec![unreached(); input.points.len()],
    };
    for flow in input.flows() {
        for point in (0..walks_needed(&bounds, flow)).flat_map(|_| input.points_of_flow(flow)) {
            bounds.points[point] = progress(&bounds, point, Regulation::none);
        }
    }
    bounds
}

/// Stands in for a point that a loop leads back from, until the walk has got there.
fn unreached() -> Progress {
    let never = Span { least: Duration::LIMIT, most: Ok(Duration::ZERO) };
    let stream = Stream {
        curves: Curves { since_source: never.clone(), last_bucket: None, since_bucket: never.clone(), void: None },
        order: Order::LOST,
        line: None,
        overloaded_line: None,
        window: None,
        loss: None,
        rule: None,
    };
    Progress {
        through: never.most.clone(),
        between: never,
        arrives_in_order: false,
        arrives_whole: false,
        arrival_window: None,
        stream,
    }
}

/// Each walk lets a frame take one more hop that comes back in a loop.
fn walks_needed(bounds: &Bounds<'_>, flow: FlowId) -> usize {
    let looped = bounds.input.route(flow).loops.iter().flatten();
    1 + looped.filter(|&&hop| bounds.input.routes.hops[hop].returns_to.is_some()).count()
}

/// Finds the elements that can lose frames, once all delays are known, and tells the streams that pass them.
pub(super) fn add_losses(bounds: &mut Bounds<'_>, buffer: Option<u64>) {
    bounds.losses =
        Losses { schedulers: scheduler::loss::find(bounds), queues: egress::capacity::losses(bounds, buffer) };
    if bounds.losses.schedulers.is_empty() && bounds.losses.queues.is_empty() {
        return;
    }
    let (input, mut memos) = (bounds.input, index_vec![Memo::default(); bounds.plans.groups.len()]);
    for flow in input.flows() {
        let Some(loss) = first_loss(bounds, flow) else { continue };
        // A loop must not vouch for itself, so every point starts out as losing.
        input.points_of_flow(flow).for_each(|point| bounds.points[point].stream.loss = Some(loss.clone()));
        for point in (0..walks_needed(bounds, flow)).flat_map(|_| input.points_of_flow(flow)) {
            advance(bounds, point, &mut memos);
        }
    }
}

fn first_loss(bounds: &Bounds<'_>, flow: FlowId) -> Option<Reason> {
    let (input, Losses { schedulers, queues }) = (bounds.input, &bounds.losses);
    let at_schedulers = input.points_of_flow(flow).find_map(|point| schedulers.get(&point));
    at_schedulers.or_else(|| input.hops_of(flow).find_map(|hop| queues.get(&input.hops[hop].queue))).cloned()
}
