//! Replays the credit and the gate of a queue that runs in true time, and compares when its frames start.

use skewline_core::network::PortSpec;
use skewline_core::shaping::{Credit, Gate};
use skewline_core::{Duration, LocalTime, TrueTime};

/// A frame on the line.
pub(super) struct Transmission {
    pub(super) class: u8,
    pub(super) eligible: TrueTime,
    pub(super) start: TrueTime,
    pub(super) last_bit: TrueTime,
    /// The end of its gap.
    pub(super) end: TrueTime,
    pub(super) wire_bits: u64,
}

/// `line` holds all that the port sent, in order. INET may round each frame by a `unit` of time.
pub(super) fn check(
    spec: &PortSpec,
    class: u8,
    line: &[Transmission],
    unit: Duration,
) -> Result<(), (TrueTime, String)> {
    let (gate, rules) = (spec.gate(class.into()), spec.credit_rules[usize::from(class)]);
    let guarded = gate.as_ref().map(|gate| (gate, spec.has_guard_band(class.into())));
    let mut credit = spec.idle_slope(class.into()).and_then(|slope| Credit::new(slope).ok());
    let open_time = |now: TrueTime| gate.as_ref().map_or(now.since_zero(), |gate| gate.open_time(local(now)));
    let (mut before, mut tolerance) = (None::<&Transmission>, unit * 2);
    let mut gained = Duration::ZERO;
    for frame in line.iter().filter(|frame| frame.class == class) {
        let mut ready = Some(before.map_or(frame.eligible, |before| before.end.max(frame.eligible)));
        if let Some(credit) = &mut credit {
            if before.is_none_or(|before| before.end < frame.eligible) {
                credit.idle_until(open_time(frame.eligible) + gained);
            }
            let at = credit.ready_at() - gained;
            let paid = gate.as_ref().map_or(Some(at), |gate| gate.when_open_for(at).map(LocalTime::since_zero));
            let paid = paid.map(TrueTime::at);
            if let (Some(gate), Some(next), Some(paid), true) = (&gate, ready, paid, rules.frozen_in_guard_band) {
                // Without credit, a frame is hidden from the gate.
                let seen = if paid > next { paid } else { before.map_or(next, |it| it.start.max(frame.eligible)) };
                let arrivals = line.iter().filter(|it| it.class == class).map(|it| it.eligible);
                let looks: Vec<_> = arrivals.chain((paid > next).then_some(paid)).filter(|&it| it >= seen).collect();
                gained = gained - frozen_for(gate, frame, next.max(paid), (&looks, tolerance));
            }
            ready = ready.max(paid);
            credit.spend(frame.wire_bits);
            tolerance += unit;
            if rules.follows_wire {
                gained += (frame.end - frame.start) - (open_time(frame.end) - open_time(frame.start));
            }
        }
        let chance = ready.and_then(|ready| first_chance(guarded, line, frame, ready, tolerance));
        match chance.map(|chance| frame.start - chance) {
            Some(later) if later.abs() <= tolerance => before = Some(frame),
            Some(later) if later > Duration::ZERO => {
                return Err((frame.start, format!("INET holds a frame of queue {class} for {later:.3} longer")));
            }
            _ => {
                return Err((frame.start, format!("INET sends a frame of queue {class} sooner than the engine could")));
            }
        }
    }
    Ok(())
}

fn local(time: TrueTime) -> LocalTime {
    LocalTime::at(time.since_zero())
}

/// For how long the credit stands still while a `frame` is `ready`. The gate sees that the frame no longer fits only
/// when it opens, or at one of the `looks`.
fn frozen_for(
    gate: &Gate,
    frame: &Transmission,
    ready: TrueTime,
    (looks, tolerance): (&[TrueTime], Duration),
) -> Duration {
    let windows = std::iter::successors(gate.window_from(local(ready)), |window| gate.window_from(window[1]));
    let windows = windows.map(|window| window.map(|edge| TrueTime::at(edge.since_zero())));
    let frozen = windows.take_while(|window| window[1] <= frame.start).filter_map(|[opens, closes]| {
        let is_late = |&look: &TrueTime| look + (frame.last_bit - frame.start) > closes + tolerance;
        let looks = looks.iter().copied().chain((opens >= ready).then_some(opens));
        Some(closes - looks.filter(|look| (opens..closes).contains(look)).filter(is_late).min()?.max(ready))
    });
    frozen.fold(Duration::ZERO, |sum, time| sum + time)
}

/// When the `frame` may start by its gate, with or without a guard band, and no other has the line, unless that is after its start.
fn first_chance(
    gate: Option<(&Gate, bool)>,
    line: &[Transmission],
    frame: &Transmission,
    mut now: TrueTime,
    tolerance: Duration,
) -> Option<TrueTime> {
    while now <= frame.start + tolerance {
        if let Some((gate, has_guard_band)) = gate {
            let [opens, closes] = gate.window_from(local(now))?.map(|edge| TrueTime::at(edge.since_zero()));
            let fits = !has_guard_band || now + (frame.last_bit - frame.start) <= closes + tolerance;
            if opens > now || !fits {
                now = if opens > now { opens } else { closes };
                continue;
            }
        }
        let started = &line[..line.partition_point(|other| other.start <= now + tolerance)];
        match started.last().filter(|other| other.start < frame.start && other.end > now) {
            Some(other) => now = other.end,
            None => return Some(now),
        }
    }
    None
}
