//! Who has each port's link and queues at which times.

use super::time::{Nanoseconds, Span, common_divisor};

/// Nothing is worth moving a flow that must be kept.
pub(super) const IMMOVABLE: u64 = 1 << 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Kept,
    Stream(usize),
}

/// It comes again in every period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reservation {
    pub(super) owner: Owner,
    pub(super) period: Nanoseconds,
    /// Of the link. It may be empty.
    pub(super) window: Span,
    /// Of the queue.
    pub(super) stay: Span,
    pub(super) queue: u8,
    /// Where it matters. The analysis follows held frames on their port's clock, and passing ones on the timescale that
    /// all clocks have in common. One queue has a schedule on a timescale for all its frames or for none.
    pub(super) manner: Option<Manner>,
}

/// Whether frames wait for their windows wherever a gate can hold them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Manner {
    Held,
    Passing,
}

/// A reservation as a flow with some period meets it.
pub(super) struct Neighbour {
    pub(super) reservation: Reservation,
    /// The greatest common divisor of their periods.
    pub(super) beat: Nanoseconds,
    /// Of taking its place.
    pub(super) cost: u64,
}

pub(super) fn neighbours(all: &[Reservation], period: Nanoseconds, cost: impl Fn(usize) -> u64) -> Vec<Neighbour> {
    let neighbour = |&reservation: &Reservation| Neighbour {
        reservation,
        beat: common_divisor(period, reservation.period),
        cost: if let Owner::Stream(stream) = reservation.owner { cost(stream) } else { IMMOVABLE },
    };
    all.iter().map(neighbour).collect()
}

/// What it costs to open a window of some length, at each time in a period.
pub(super) struct Profile {
    period: Nanoseconds,
    /// From when each cost holds. The first starts at zero.
    pieces: Vec<(Nanoseconds, u64)>,
}

#[derive(Clone, Copy)]
pub(super) struct Piece {
    /// The first and the last time.
    pub(super) first: Nanoseconds,
    pub(super) last: Nanoseconds,
    pub(super) cost: u64,
}

impl Profile {
    pub(super) fn new(neighbours: &[Neighbour], period: Nanoseconds, length: Nanoseconds) -> Self {
        let mut changes = vec![(0, 0)];
        for Neighbour { reservation, beat, cost } in neighbours.iter().filter(|it| it.reservation.window.length() > 0) {
            let (window, cost) = (reservation.window, *cost as i64);
            let (first, width) = ((window.from - length + 1).rem_euclid(*beat), window.length() + length - 1);
            if width >= *beat {
                changes[0].1 += cost;
                continue;
            }
            for from in (first..period).step_by(*beat as usize) {
                let wraps = from + width >= period;
                changes[0].1 += if wraps { cost } else { 0 };
                changes.extend([(from, cost), (from + width - if wraps { period } else { 0 }, -cost)]);
            }
        }
        changes.sort_unstable_by_key(|change| change.0);
        let (mut pieces, mut cost) = (Vec::<(Nanoseconds, u64)>::new(), 0);
        for together in changes.chunk_by(|one, other| one.0 == other.0) {
            cost += together.iter().map(|change| change.1).sum::<i64>();
            if pieces.last().is_none_or(|last| last.1 != cost as u64) {
                pieces.push((together[0].0, cost as u64));
            }
        }
        Self { period, pieces }
    }

    pub(super) fn len(&self) -> usize {
        self.pieces.len()
    }

    /// From the one that holds this `time`, for one period.
    pub(super) fn from(&self, time: Nanoseconds) -> impl Iterator<Item = Piece> {
        let (offset, count) = (time.rem_euclid(self.period), self.pieces.len());
        let start = self.pieces.partition_point(|piece| piece.0 <= offset) - 1;
        (start..start + count).map(move |index| {
            let (index, origin) =
                if index < count { (index, time - offset) } else { (index - count, time - offset + self.period) };
            let until = self.pieces.get(index + 1).map_or(self.period, |next| next.0);
            Piece { first: origin + self.pieces[index].0, last: origin + until - 1, cost: self.pieces[index].1 }
        })
    }
}
