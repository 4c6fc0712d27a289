//! From a port's reservations to its gate control list. The time between windows is open to all other queues.

use std::collections::BTreeMap;

use skewline_core::LocalTime;
use skewline_core::network::{Ethernet, GateEntry, PRIORITIES};

use super::ports::{Port, Queues};
use super::time::{Nanoseconds, Span, common_divisor, common_multiple, duration};
use super::timetable::{Owner, Reservation};

pub(super) struct List {
    cycle: Nanoseconds,
    /// In order, round the cycle.
    stretches: Vec<Stretch>,
    /// Those that the gaps are open to.
    others: Queues,
}

/// A time in which no gate changes. It is a gap if it is no queue's window.
#[derive(Clone, Copy)]
struct Stretch {
    time: Span,
    open: Queues,
    /// Frames may be waiting in these, so they must not be open.
    holding: Queues,
    /// A window of these must stay as it is.
    kept: Queues,
}

impl List {
    /// There is none if the `port` cannot take it. Without a frame to hold, a shorter cycle may leave more to the others.
    pub(super) fn of(reservations: &[Reservation], port: &Port) -> Option<Self> {
        let periods = || reservations.iter().map(|it| it.period);
        let whole = periods().reduce(common_multiple)?;
        let whole = whole * (port.shortest_cycle + whole - 1).div_euclid(whole);
        let (list, mut cycles) = (Self::in_cycle(reservations, whole, port), vec![whole]);
        if list.fits(port) {
            return Some(list);
        }
        if reservations
            .iter()
            .all(|it| it.stay == it.window && it.owner != Owner::Kept && it.queue == reservations[0].queue)
        {
            cycles.extend(periods().chain(periods().reduce(common_divisor)).filter(|&it| it >= port.shortest_cycle));
            cycles[1..].sort_unstable();
            cycles.dedup();
        }
        let shortened = cycles.into_iter().filter_map(|cycle| {
            let mut list = Self::in_cycle(reservations, cycle, port);
            list.shorten(port).then_some(list)
        });
        shortened.min_by(|a, b| a.share().total_cmp(&b.share()))
    }

    fn in_cycle(reservations: &[Reservation], cycle: Nanoseconds, port: &Port) -> Self {
        // For each queue, how many windows, holds and kept windows begin, less those that end.
        let mut changes = BTreeMap::from([(0, [[0; PRIORITIES]; 3]), (cycle, [[0; PRIORITIES]; 3])]);
        for it in reservations {
            let hold = Span { from: it.stay.from, until: it.window.from };
            let kept = if it.owner == Owner::Kept { it.window } else { Span::default() };
            let beat = common_divisor(it.period, cycle);
            for (kind, span) in [it.window, hold, kept].into_iter().enumerate().filter(|it| it.1.length() > 0) {
                for from in (span.from.rem_euclid(beat)..cycle).step_by(beat as usize) {
                    let until = from + span.length().min(cycle);
                    for (time, change) in [(from, 1), (until.min(cycle), -1), (0, 1), ((until - cycle).max(0), -1)] {
                        changes.entry(time).or_default()[kind][usize::from(it.queue)] += change;
                    }
                }
            }
        }
        let (mut counts, mut stretches) = ([[0; PRIORITIES]; 3], Vec::new());
        for ((&from, change), &until) in changes.iter().zip(changes.keys().skip(1)) {
            counts
                .as_flattened_mut()
                .iter_mut()
                .zip(change.as_flattened())
                .for_each(|(count, change)| *count += change);
            let [open, holding, kept] =
                counts.map(|all| (0..PRIORITIES).filter(|&it| all[it] > 0).fold(0, |all, it| all | 1 << it));
            stretches.push(Stretch { time: Span { from, until }, open, holding, kept });
        }
        let others = !reservations.iter().fold(0, |all, it| all | 1 << it.queue);
        let mut list = Self { cycle, stretches, others };
        list.join();
        // No frame fits these, so they would only make the list longer.
        let useless = port.on_wire(Ethernet::SHORTEST_FRAME) as Nanoseconds;
        let gaps: Vec<_> = list.gaps().filter(|&gap| list.stretches[gap].time.length() < useless).collect();
        gaps.into_iter().for_each(|gap| _ = list.close(gap));
        list.join();
        list
    }

    fn gaps(&self) -> impl Iterator<Item = usize> {
        (0..self.stretches.len()).filter(|&index| self.stretches[index].open == 0)
    }

    /// Makes one of neighbours that open the same queues.
    fn join(&mut self) {
        let absorb = |earlier: &mut Stretch, later: &Stretch| {
            earlier.time.until += later.time.length();
            (earlier.holding, earlier.kept) = (earlier.holding | later.holding, earlier.kept | later.kept);
        };
        self.stretches
            .dedup_by(|later, earlier| (later.open == earlier.open).then(|| absorb(earlier, later)).is_some());
        if let [first, .., last] = &mut self.stretches[..]
            && first.open == last.open
        {
            absorb(last, first);
            self.stretches.remove(0);
        }
    }

    /// Gives a `gap` to the window before or after it, unless a frame would then leave too early. Tells how many entries that saves.
    fn close(&mut self, gap: usize) -> usize {
        let count = self.stretches.len();
        let sides = [gap + count - 1, gap + 1].map(|index| self.stretches[index % count]);
        let (own, kept) = (&mut self.stretches[gap], sides[0].kept | sides[1].kept);
        let Some(side) = sides.iter().find(|side| side.open != 0 && side.open & (own.holding | kept) == 0) else {
            return 0;
        };
        own.open = side.open;
        if sides[0].open == sides[1].open && count > 2 { 2 } else { 1 }
    }

    fn fits(&self, port: &Port) -> bool {
        let open = |index: usize| self.open_in(&self.stretches[index % self.stretches.len()]);
        let openings =
            |queue: usize| (0..self.stretches.len()).filter(|&it| !open(it) & open(it + 1) & 1 << queue != 0).count();
        self.stretches.len() <= port.most_entries && (0..PRIORITIES).all(|queue| openings(queue) <= port.most_windows)
    }

    /// Closes the shortest gaps until it fits, but never the last, if other traffic needs it.
    fn shorten(&mut self, port: &Port) -> bool {
        while !self.fits(port) {
            let mut gaps: Vec<_> = self.gaps().collect();
            gaps.sort_by_key(|&gap| self.stretches[gap].time.length());
            gaps.truncate(gaps.len().saturating_sub(usize::from(port.other_frame > 0)));
            // Half of what is too much at a time, since each closing also changes what is left to do.
            let excess = self
                .stretches
                .len()
                .saturating_sub(port.most_entries)
                .max(gaps.len().saturating_sub(port.most_windows));
            let mut saved = 0;
            for gap in gaps {
                saved += if saved <= excess / 2 { self.close(gap) } else { 0 };
            }
            if saved == 0 {
                return false;
            }
            self.join();
        }
        true
    }

    fn open_in(&self, stretch: &Stretch) -> Queues {
        if stretch.open == 0 { self.others } else { stretch.open }
    }

    /// Of the cycle, that the windows take.
    pub(super) fn share(&self) -> f64 {
        self.stretches.iter().filter(|it| it.open != 0).map(|it| it.time.length()).sum::<Nanoseconds>() as f64
            / self.cycle as f64
    }

    pub(super) fn base_time(&self) -> LocalTime {
        LocalTime::at(duration(if self.stretches.len() > 1 { self.stretches[0].time.from } else { 0 }))
    }

    /// For a port with so many `queues`.
    pub(super) fn entries(&self, queues: u8) -> Vec<GateEntry> {
        let entry = |stretch: &Stretch| GateEntry {
            duration: duration(stretch.time.length()),
            open: (0..queues).filter(|&queue| self.open_in(stretch) & 1 << queue != 0).collect(),
        };
        self.stretches.iter().map(entry).collect()
    }
}
