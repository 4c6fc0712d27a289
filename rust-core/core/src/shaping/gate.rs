//! One queue's transmission gate, of IEEE 802.1Qbv.

use crate::network::GateEntry;
use crate::wide::div_rem;
use crate::{Duration, LocalTime};

/// When a queue may send, on its node's clock. A window holds from its opening until just before its closing.
#[derive(Clone, Debug)]
pub struct Gate {
    /// An instant at which it closes, or the list's own start if it never opens.
    origin: LocalTime,
    cycle: Duration,
    /// From the origin, so that the last ends with the cycle.
    windows: Vec<[Duration; 2]>,
    /// How long it has been open before each window, and then in a whole cycle.
    open_before: Vec<Duration>,
}

impl Gate {
    /// There is none for a `queue` that is always open. The `entries` repeat, both ways, from the `base` time.
    pub fn new(entries: &[GateEntry], base: LocalTime, queue: u8) -> Option<Self> {
        let is_open = |entry: &GateEntry| entry.open.contains(&queue);
        let closed = entries.iter().position(|entry| !is_open(entry))?;
        let is_closing = |&index: &usize| {
            !is_open(&entries[index]) && is_open(&entries[(index + entries.len() - 1) % entries.len()])
        };
        let (earlier, later) = entries.split_at((closed..entries.len()).find(is_closing).unwrap_or(0));
        let (mut windows, mut cycle) = (Vec::<[Duration; 2]>::new(), Duration::ZERO);
        for entry in later.iter().chain(earlier) {
            let start = cycle;
            cycle += entry.duration;
            match windows.last_mut().filter(|last| last[1] == start) {
                _ if !is_open(entry) => {}
                Some(last) => last[1] = cycle,
                None => windows.push([start, cycle]),
            }
        }
        let mut open_before = vec![Duration::ZERO];
        windows.iter().for_each(|&[from, to]| open_before.push(open_before[open_before.len() - 1] + (to - from)));
        Some(Self {
            origin: earlier.iter().fold(base, |time, entry| time + entry.duration),
            cycle,
            windows,
            open_before,
        })
    }

    pub fn cycle(&self) -> Duration {
        self.cycle
    }

    pub(crate) fn open_per_cycle(&self) -> Duration {
        self.open_before[self.windows.len()]
    }

    /// Those of one cycle.
    pub fn windows(&self) -> impl Iterator<Item = [LocalTime; 2]> {
        self.windows.iter().map(|window| window.map(|offset| self.origin + offset))
    }

    /// The window that holds `now`, or else the next one. There is none if the gate never opens.
    #[inline]
    pub fn window_from(&self, now: LocalTime) -> Option<[LocalTime; 2]> {
        let (_, offset) = self.position(now);
        let window = self.windows.get(self.windows.partition_point(|window| window[1] <= offset))?;
        Some(window.map(|edge| now - offset + edge))
    }

    /// As INET's gates take it: where in its list it is when the clock shows zero, and how long it is open and closed in
    /// turn. There is none if it never opens.
    #[doc(hidden)]
    pub fn alternation(&self) -> Option<(Duration, Vec<Duration>)> {
        let first = self.window_from(LocalTime::ZERO)?;
        let windows = std::iter::successors(Some(first), |window| self.window_from(window[1]));
        let edges: Vec<_> = windows.flatten().take_while(|&edge| edge <= first[0] + self.cycle).collect();
        let offset = Duration::from_fs((-first[0].fs()).rem_euclid(self.cycle.fs()));
        Some((offset, edges.windows(2).map(|pair| pair[1] - pair[0]).collect()))
    }

    /// The last window that opens before `now`.
    pub(crate) fn window_before(&self, now: LocalTime) -> Option<[LocalTime; 2]> {
        let (_, offset) = self.position(now);
        Some(match self.windows.partition_point(|window| window[0] < offset) {
            0 => self.windows.last()?.map(|edge| now - offset - self.cycle + edge),
            after => self.windows[after - 1].map(|edge| now - offset + edge),
        })
    }

    /// How long it has been open by `now`, counted from some fixed instant.
    pub fn open_time(&self, now: LocalTime) -> Duration {
        let (cycles, offset) = self.position(now);
        let index = self.windows.partition_point(|window| window[1] <= offset);
        let within = self.windows.get(index).map_or(Duration::ZERO, |window| (offset - window[0]).max(Duration::ZERO));
        self.open_per_cycle() * cycles + self.open_before[index] + within
    }

    /// The first instant within a window at which [`Self::open_time`] is `open`.
    pub fn when_open_for(&self, open: Duration) -> Option<LocalTime> {
        let per_cycle = Some(self.open_per_cycle().fs()).filter(|&time| time > 0)?;
        let (cycles, rest) = (open.fs().div_euclid(per_cycle), Duration::from_fs(open.fs().rem_euclid(per_cycle)));
        let index = self.open_before.partition_point(|&before| before <= rest) - 1;
        let start = cycles.checked_mul(self.cycle.fs()).filter(|start| start.abs() <= Duration::LIMIT.fs() * 4)?;
        Some(self.origin + Duration::from_fs(start) + self.windows[index][0] + (rest - self.open_before[index]))
    }

    /// The whole cycles since the origin, and the rest.
    #[inline]
    fn position(&self, now: LocalTime) -> (i128, Duration) {
        let (cycles, rest) = div_rem((now - self.origin).fs(), self.cycle.fs());
        (cycles, Duration::from_fs(rest))
    }
}
