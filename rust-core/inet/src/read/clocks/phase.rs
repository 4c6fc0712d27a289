//! The phase of a periodic source, where a gate makes it matter.

use skewline_core::network::{Contract, PortSpec};
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime};

use super::{Clocks, clock_of, first_reading};
use crate::read::traffic::Flow;

/// For a `flow` that is given this `contract`.
pub(in crate::read) fn of(
    flow: &Flow<'_>,
    contract: &Contract,
    ports: &[PortSpec],
    clocks: &Clocks<'_>,
) -> Option<LocalTime> {
    let is_gated = flow.route.hops.iter().any(|hop| !ports[hop.port].gates.is_empty());
    let (facts, source) =
        (clocks.facts, flow.specification.timer.filter(|_| flow.specification.is_punctual && is_gated)?);
    let (Contract::Period(period), clock) = (contract, clock_of(facts, source)) else { return None };
    let at_first = first_reading(clock);
    let (phase, others) = match &flow.specification.sending {
        Sending::Greedy { start } => (start.map_or(at_first, |start| start.max(at_first)), Vec::new()),
        Sending::At { times, repeat } => {
            (*times.first()?, times.iter().map(|&time| time - times[0]).chain(*repeat).collect())
        }
    };
    let is_on = |grid: Duration| [phase - at_first, *period].iter().all(|time| time.fs() % grid.fs() == 0);
    // INET's sources time each packet from the last, so they slip as its gates do.
    let keeps_it = match source.is_ours() {
        true => {
            is_on(facts.resolution.unit()) && clock.is_none_or(|it| !clocks.synchronization.steps.contains_key(&it.id))
        }
        false => is_on(clocks.grain(clock)) && clock.is_none_or(|clock| !clocks.can_skip(clock)),
    };
    (keeps_it && others.iter().all(|offset| offset.fs() % period.fs() == 0)).then_some(phase)
}
