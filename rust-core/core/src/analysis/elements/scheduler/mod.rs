//! A regulator or a policer of 802.1Qcr.

mod diagnosis;
pub(crate) mod loss;
pub(crate) mod one_clock;
pub(crate) mod plan;
pub(crate) mod release;
pub(crate) mod rules;
pub(crate) mod wait;

use crate::Duration;
use crate::analysis::bounds::Bounds;
use crate::analysis::calculus::regulator::Rule;
use crate::analysis::input::Point;
use crate::analysis::reason::{FaultKind, Outcome, Reason, chain};
use crate::analysis::stream::{Curves, LineShaping, Order, Span, Stream};
use crate::analysis::window::ArrivalWindow;

/// What a scheduler does to the frames of one flow, in true time.
pub(crate) struct Regulation {
    /// The paper's D': from the previous bucket until they leave this one.
    pub(crate) through: Outcome,
    pub(crate) rule: Option<Rule>,
    /// Their longest wait here, where that has been worked out.
    pub(crate) wait: Option<Duration>,
}

impl Regulation {
    /// For frames that take the time `between` the previous bucket and this one, and wait for nothing.
    pub(crate) fn none(between: &Span) -> Self {
        Self { through: between.most.clone(), rule: None, wait: Some(Duration::ZERO) }
    }
}

pub(crate) fn pass(bounds: &Bounds<'_>, point: Point, stream: Stream, regulation: &Regulation) -> Stream {
    let window = window_behind(bounds, point, &stream, regulation);
    let (site, arrived) = (&bounds.input.points[point], stream.curves);
    let most = chain(&bounds.until_previous_bucket(point), &regulation.through);
    let since_source = Span { least: arrived.since_source.least, most };
    let (curves, order) = match bounds.settings.at[point] {
        // Whatever has come, what leaves keeps to this bucket.
        Some(_) => {
            let void = bounds.input.violations.clocks.get(&site.clock()).map(Reason::violation);
            let order = Order { since_source: stream.order.since_source, since_bucket: true };
            (Curves { since_source, last_bucket: Some(point), since_bucket: Span::ZERO, void }, order)
        }
        None => {
            let void = arrived.void.or_else(|| Some(Reason::at_scheduler(point, FaultKind::NotSet)));
            let since_bucket = Span { least: arrived.since_bucket.least, most: regulation.through.clone() };
            (Curves { since_source, last_bucket: arrived.last_bucket, since_bucket, void }, stream.order)
        }
    };
    let paced = site.regulator().and_then(|group| bounds.releases.get(&group)?.paced_wait);
    let paced = paced.map(|it| if it == Duration::ZERO { it } else { wait::in_true_time(bounds.input, point, it) });
    let wait = regulation.wait.into_iter().chain(paced).min().filter(|_| regulation.through.is_ok());
    Stream {
        curves,
        order,
        line: stream.line.zip(wait).map(|(line, wait)| LineShaping { late: line.late + wait, ..line }),
        overloaded_line: None,
        window,
        loss: stream.loss.or_else(|| bounds.losses.schedulers.get(&point).cloned()),
        rule: stream.rule.max(regulation.rule),
    }
}

fn window_behind(
    bounds: &Bounds<'_>,
    point: Point,
    stream: &Stream,
    regulation: &Regulation,
) -> Option<Box<ArrivalWindow>> {
    let Some(group) = bounds.input.points[point].regulator() else { return stream.window.clone() };
    regulation.through.as_ref().ok()?;
    let released = || Some(Box::new(bounds.releases.get(&group)?.windows.get(&point)?.clone()));
    let delayed = || stream.window_after(&Span { least: Duration::ZERO, most: Ok(regulation.wait?) });
    match regulation.wait {
        Some(Duration::ZERO) => delayed(),
        _ if bounds.plans.groups.get(group).is_some_and(|plan| plan.is_periodic) => released().or_else(delayed),
        _ => delayed(),
    }
}
