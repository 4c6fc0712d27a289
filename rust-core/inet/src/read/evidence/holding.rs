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

/// `line` holds all that the port sent, in order. INET may round each frame by a `unit` of time. Its own credit gate
/// `gains_in_gaps`: it earns for the whole gap after a frame, even if the gate closes during that.
pub(super) fn check(
    spec: &PortSpec,
    class: u8,
    line: &[Transmission],
    unit: Duration,
    gains_in_gaps: bool,
) -> Result<(), (TrueTime, String)> {
    let gate = spec.gate(class.into());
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
            ready = ready.max(paid.map(TrueTime::at));
            credit.spend(frame.wire_bits);
            tolerance += unit;
            if gains_in_gaps {
                gained += (frame.end - frame.start) - (open_time(frame.end) - open_time(frame.start));
            }
        }
        let chance = ready.and_then(|ready| first_chance(gate.as_ref(), line, frame, ready, tolerance));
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

/// When the `frame` fits a window and no other has the line, unless that is after its start.
fn first_chance(
    gate: Option<&Gate>,
    line: &[Transmission],
    frame: &Transmission,
    mut now: TrueTime,
    tolerance: Duration,
) -> Option<TrueTime> {
    while now <= frame.start + tolerance {
        if let Some(gate) = gate {
            let [opens, closes] = gate.window_from(local(now))?.map(|edge| TrueTime::at(edge.since_zero()));
            let fits = now + (frame.last_bit - frame.start) <= closes + tolerance;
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
