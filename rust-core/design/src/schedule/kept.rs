//! The flows that keep their phases and windows, as what they take of each port.

use skewline_core::analysis::queue_times;
use skewline_core::network::{Contract, Network, Routes};

use super::ports::{Gates, Port};
use super::time::{Clocks, Nanoseconds, Span, at_least, at_most, common_divisor, round_down, round_up, whole};
use super::timetable::{Owner, Reservation};
use crate::routes::resolved;

/// By port. A flow whose times are not known takes its whole queue there.
pub(super) fn reservations(
    network: &Network,
    kept: &[usize],
    ports: &mut [Port],
    clocks: Clocks,
) -> Vec<Vec<Reservation>> {
    let mut found = vec![Vec::new(); ports.len()];
    let alone = (!kept.is_empty()).then(|| resolved(network, kept.iter().map(|&flow| &network.flows[flow])));
    let Some((alone, routes)) = alone.flatten() else { return found };
    let times = queue_times(&alone).unwrap_or_default();
    for (index, hop) in routes.hops.iter().enumerate() {
        let (port, queue) = (&mut ports[hop.port], hop.class as u8);
        let stay = times.get(index).copied().flatten().and_then(|it| stay(&alone, &routes, index, it, port, clocks));
        let list = routes.port_of(index).shaping(network).and_then(|spec| spec.gate(hop.class));
        let reserve = |window: Span, stay: Span, period: Nanoseconds| Reservation {
            owner: Owner::Kept,
            period,
            window,
            stay,
            queue,
            manner: None,
        };
        let own = &mut found[hop.port];
        match (stay, list) {
            (Some((stay, period)), None) => {
                let from = round_down(stay.from - port.overrun(clocks, hop.frame), port.step);
                let window = Span { from, until: round_up(stay.until, port.step) };
                own.push(reserve(window, window, period));
            }
            (_, Some(gate)) if port.gates != Gates::Fixed => {
                let cycle = at_most(gate.cycle());
                for window in gate.windows().map(|ends| ends.map(|end| at_most(end.since_zero()))) {
                    let window = Span { from: window[0], until: window[1] };
                    let is_taken = stay.is_none_or(|(stay, period)| stay.meets(window, common_divisor(period, cycle)));
                    own.extend(Some(reserve(window, window, cycle)).filter(|new| is_taken && !own.contains(new)));
                }
                own.extend(stay.map(|(stay, period)| reserve(Span { from: stay.until, ..stay }, stay, period)));
            }
            _ => {}
        }
        if stay.is_none() {
            port.taken |= 1 << queue;
            port.other_frame = port.other_frame.max(hop.frame);
        }
    }
    found
}

/// From when a hop's frames can join the queue until their last bit, and its period.
fn stay(
    network: &Network,
    routes: &Routes,
    hop: usize,
    [joins, starts]: [skewline_core::Duration; 2],
    port: &Port,
    clocks: Clocks,
) -> Option<(Span, Nanoseconds)> {
    let (flow, frame) = (&network.flows[routes.hops[hop].flow], routes.hops[hop].frame);
    let (Contract::Period(period), phase) = (&flow.contract, flow.phase?.since_zero()) else { return None };
    let (period, sends) = (whole(*period)?, clocks.most((network.ethernet.preamble + frame) as f64 * port.longest_bit));
    let stay = Span { from: at_most(phase + joins), until: at_least(phase + starts) + sends };
    (stay.length() <= period).then_some((stay, period))
}
