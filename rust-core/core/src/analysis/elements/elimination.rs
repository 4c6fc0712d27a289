//! An elimination point of 802.1CB. Any member stream may lose a frame, so what goes on is as late as the slowest of
//! them, and is lost only with all. docs/shapers.md has the proofs, under "Replication".

use std::collections::BTreeSet;
use std::sync::Arc;

use super::egress;
use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::input::HopId;
use crate::analysis::reason::{FaultKind, Outcome, Reason, Via, chain};
use crate::analysis::stream::{Curves, Order, OverloadedLine, Span, Stream};
use crate::analysis::window::ArrivalWindow;

/// What goes on from the end of the `last` hop that leads there. `member` gives the stream that each of them brings.
pub(crate) fn merge(bounds: &Bounds<'_>, last: HopId, member: impl Fn(HopId) -> Stream) -> Stream {
    let (input, via) = (bounds.input, Via::MemberStream(last.end()));
    let members: Vec<_> = input.ways_in(last).map(member).collect();
    let is_on_loop = input.routes.hops[last.index()].is_in_loop;
    let most = match is_on_loop {
        true => round_the_loop(bounds, last).map_err(|reason| reason.passed_on(via)),
        false => slowest(members.iter().map(|it| it.curves.since_source.most.clone()), via),
    };
    let least = members.iter().map(|it| it.curves.since_source.least).min().unwrap_or_default();
    // The frames are the source's, each at most once. No bucket and no link of one member stream limits them all.
    let since = Span { least, most };
    let void = members.iter().find_map(|it| it.curves.void.clone());
    let losses: Option<Vec<_>> = members.iter().map(|it| it.loss.as_ref()).collect();
    let window_of = |member: &Stream| member.window_or_source(input, last.end()).filter(|_| !is_on_loop);
    let windows: Option<Vec<_>> = members.iter().map(window_of).collect();
    Stream {
        curves: Curves { since_source: since.clone(), last_bucket: None, since_bucket: since, void },
        order: Order::LOST,
        line: None,
        overloaded_line: common_line(&members).filter(|_| !is_on_loop),
        window: windows.and_then(|windows| ArrivalWindow::covering(input, &windows)).map(Box::new),
        loss: losses.and_then(|losses| Some(losses.last()?.passed_on(via))),
        rule: members.iter().map(|it| it.rule).max().flatten(),
    }
}

fn slowest(outcomes: impl Iterator<Item = Outcome>, via: Via) -> Outcome {
    let slower = |one: Outcome, other: Outcome| match (one, other) {
        (Ok(one), Ok(other)) => Ok(one.max(other)),
        (Err(one), Err(other)) if Arc::ptr_eq(&one.cause, &other.cause) => Err(one),
        (Err(reason), _) | (_, Err(reason)) => Err(reason.passed_on(via)),
    };
    outcomes.reduce(slower).expect("a hop leads to its own end")
}

/// An overloaded link that the frames had crossed before they were replicated.
fn common_line(members: &[Stream]) -> Option<Box<OverloadedLine>> {
    let mut common = members.first()?.overloaded_line.clone()?;
    for member in members {
        let line = member.overloaded_line.as_ref().filter(|line| line.hop == common.hop)?;
        common.jitter = common.jitter.max(line.jitter);
        common.is_lossless &= line.is_lossless;
    }
    Some(common)
}

/// A frame that goes on from a node has not passed it before. So it has entered the loop, and left each other node of
/// it at most once.
fn round_the_loop(bounds: &Bounds<'_>, last: HopId) -> Outcome {
    let (input, routes) = (bounds.input, bounds.input.routes);
    let onward = |hop: &usize| HopId::new(routes.survivor(*hop));
    let mut loops = input.route(input.hops[last].flow).loops.iter();
    let inner = loops.find(|hops| hops.iter().any(|hop| onward(hop) == last)).expect("it is on one");
    let (mut entered, mut within) = (Duration::ZERO, Duration::ZERO);
    for node in inner.iter().map(onward).collect::<BTreeSet<_>>() {
        if input.points[node.end()].regulator().is_some() {
            return Err(Reason::at_scheduler(node.end(), FaultKind::OnLoop));
        }
        for hop in input.ways_in(node).filter(|hop| !inner.contains(&hop.index())) {
            let before = &bounds.before(hop).curves.since_source.most;
            entered = entered.max(chain(before, &egress::hop_delay(bounds, hop, true))?);
        }
        let mut longest = Duration::ZERO;
        for &hop in routes.hops[node.index()].children.iter().filter(|hop| inner.contains(hop)) {
            longest = longest.max(egress::hop_delay(bounds, hop.into(), true)?);
        }
        within += if node == last { Duration::ZERO } else { longest };
    }
    Ok(entered + within)
}
