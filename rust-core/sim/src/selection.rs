//! Which frame goes next on a port with idle slopes, gates or preemption.

use skewline_core::network::{PortSpec, RunningClock};
use skewline_core::shaping::{Credit, Fragment, Gate};
use skewline_core::transmitter::Transmitter;
use skewline_core::{Duration, Invalid, LocalTime, Rational, TrueTime};

use crate::port::{NEVER, Port, Waiting};

#[derive(Clone)]
pub(crate) struct Selection {
    /// Those in use, from the one that goes first.
    queues: Vec<Shaped>,
    clock: Option<usize>,
    preamble: u64,
    gap: u64,
    /// The link as the gates take it, if they go by its nominal rate.
    nominal: Option<Transmitter>,
    /// The preemptable frame that has started, while it can still be cut or waits to resume.
    unfinished: Option<(Waiting, usize, Progress)>,
}

#[derive(Clone)]
enum Progress {
    OnTheWire(Fragment),
    Cut { left: u64 },
}

#[derive(Clone)]
struct Shaped {
    class: usize,
    is_preemptable: bool,
    gate: Option<Gate>,
    credit: Option<Credit>,
    /// It had no eligible frame when it was last looked at.
    was_empty: bool,
    /// The end of its last frame's gap.
    sends_until: TrueTime,
}

/// The node's clock at one instant. A port that only preempts needs none.
struct Now<'a> {
    time: TrueTime,
    reading: LocalTime,
    clock: Option<&'a mut RunningClock>,
    end: TrueTime,
}

impl Now<'_> {
    fn when(&mut self, local: Option<LocalTime>, end: TrueTime) -> TrueTime {
        let reached = self.clock.as_mut().zip(local).and_then(|(clock, local)| clock.when(local, self.time, end));
        reached.unwrap_or(NEVER)
    }
}

impl Shaped {
    fn open_time(&self, reading: LocalTime) -> Duration {
        self.gate.as_ref().map_or(reading.since_zero(), |gate| gate.open_time(reading))
    }

    /// Takes the positive credit from a queue that has been idle.
    fn update(&mut self, is_empty: bool, now: &Now<'_>) {
        if self.credit.is_some() && self.was_empty && !is_empty && self.sends_until < now.time {
            let open_time = self.open_time(now.reading);
            self.credit.iter_mut().for_each(|credit| credit.idle_until(open_time));
        }
        self.was_empty = is_empty;
    }

    /// Unless an eligible frame may go: when to look again. It `overruns` a window that closes at a given time, or not.
    fn holds_until(
        &self,
        overruns: impl FnOnce(LocalTime, &mut Now<'_>) -> bool,
        now: &mut Now<'_>,
    ) -> Option<TrueTime> {
        if let Some(ready) = self.credit.as_ref().map(Credit::ready_at).filter(|&it| it > self.open_time(now.reading)) {
            let local = self.gate.as_ref().map_or(Some(LocalTime::at(ready)), |gate| gate.when_open_for(ready));
            return Some(now.when(local, now.end));
        }
        let gate = self.gate.as_ref()?;
        let Some([opens, closes]) = gate.window_from(now.reading) else { return Some(NEVER) };
        if opens > now.reading {
            return Some(now.when(Some(opens), now.end));
        }
        overruns(closes, now).then(|| now.when(gate.window_from(closes).map(|next| next[0]), now.end))
    }
}

impl Selection {
    pub(crate) fn new(
        spec: &PortSpec,
        used: &[usize],
        clock: Option<usize>,
        rate: &Rational,
        [preamble, gap]: [u64; 2],
    ) -> Result<Self, Invalid> {
        let blank = |class: usize| Shaped {
            class,
            is_preemptable: spec.is_preemptable(class),
            gate: spec.gate(class),
            credit: None,
            was_empty: true,
            sends_until: TrueTime::from_fs(-1),
        };
        let mut queues: Vec<_> = spec.ranking().into_iter().filter(|class| used.contains(class)).map(blank).collect();
        for queue in &mut queues {
            queue.credit = spec.idle_slope(queue.class).map(Credit::new).transpose()?;
        }
        let nominal = spec.nominal_guard_band.then(|| Transmitter::new(rate)).transpose()?;
        Ok(Self { queues, clock, preamble, gap, nominal, unfinished: None })
    }

    /// Whether a frame that joins this queue `now` can change what the port does before its next wake-up.
    #[inline]
    pub(crate) fn heeds(&self, port: &Port, class: usize, now: TrueTime) -> bool {
        let is_behind = port.eligible_at(class) < now;
        let has_credit = || self.queues.iter().any(|queue| queue.class == class && queue.credit.is_some());
        let must_wait = self.unfinished.is_none() && port.transmitter.free_at() > now;
        !is_behind && (!must_wait || has_credit())
    }

    /// Returns the frame whose last bit has become certain, with that time, and when to call again.
    /// Call it also whenever a frame joins a queue, if it `heeds` that.
    pub(crate) fn serve(
        &mut self,
        port: &mut Port,
        clocks: &mut [RunningClock],
        time: TrueTime,
        end: TrueTime,
    ) -> (Option<(Waiting, TrueTime)>, TrueTime) {
        let mut clock = self.clock.map(|index| &mut clocks[index]);
        let reading = clock.as_mut().map_or(LocalTime::ZERO, |clock| clock.read(time));
        let now = &mut Now { time, reading, clock, end };
        self.update(port, now);
        let (sent, next) = match self.unfinished.take() {
            Some((frame, rank, Progress::OnTheWire(fragment))) => self.go_on(port, (frame, rank), fragment, now),
            other => {
                self.unfinished = other;
                match port.transmitter.free_at() > time {
                    true => (None, port.transmitter.free_at()),
                    false => self.start(port, now),
                }
            }
        };
        (sent, next.min(self.update(port, now)))
    }

    /// Returns when the next queue that has no eligible frame gets one.
    #[inline]
    fn update(&mut self, port: &Port, now: &Now<'_>) -> TrueTime {
        let mut next = NEVER;
        for queue in &mut self.queues {
            let eligible_at = port.eligible_at(queue.class);
            queue.update(eligible_at > now.time, now);
            next = if eligible_at > now.time { next.min(eligible_at) } else { next };
        }
        next
    }

    /// The rank of the first queue that may send on this `transmitter`, or else when to look again.
    fn choose(
        &self,
        port: &Port,
        transmitter: &Transmitter,
        express: bool,
        now: &mut Now<'_>,
    ) -> Result<usize, TrueTime> {
        let (mut next, time) = (NEVER, now.time);
        for (rank, queue) in self.queues.iter().enumerate().filter(|it| !(express && it.1.is_preemptable)) {
            if port.eligible_at(queue.class) > time {
                continue;
            }
            let bits = || self.preamble + port.first_in(queue.class).map_or(0, |first| u64::from(first.bits));
            let last_bit = |line: &Transmitter| line.clone().send(time, &line.timing(bits(), self.gap));
            let overruns = |closes: LocalTime, now: &mut Now<'_>| match &self.nominal {
                Some(nominal) => now.reading + (last_bit(nominal) - time) > closes,
                None => now.when(Some(closes), last_bit(transmitter) - Duration::FEMTOSECOND) != NEVER,
            };
            match queue.holds_until(overruns, now) {
                Some(until) => next = next.min(until),
                None => return Ok(rank),
            }
        }
        Err(next)
    }

    fn start(&mut self, port: &mut Port, now: &mut Now<'_>) -> (Option<(Waiting, TrueTime)>, TrueTime) {
        let chosen = self.choose(port, &port.transmitter, self.unfinished.is_some(), now);
        let (frame, rank, bits) = match (chosen, self.unfinished.take_if(|_| chosen.is_err())) {
            (Ok(rank), _) => {
                let frame = port.take(self.queues[rank].class).expect("the chosen queue has a frame");
                let bits = u64::from(frame.bits);
                self.queues[rank].credit.iter_mut().for_each(|credit| credit.spend(self.preamble + bits + self.gap));
                (frame, rank, bits)
            }
            (Err(_), Some((frame, rank, Progress::Cut { left }))) => (frame, rank, left),
            (Err(next), _) => return (None, next),
        };
        let fragment = Fragment::start(&port.transmitter, now.time, [self.preamble, bits, self.gap]);
        match self.queues[rank].is_preemptable {
            true => self.go_on(port, (frame, rank), fragment, now),
            false => self.finish(port, (frame, rank), &fragment),
        }
    }

    /// Cuts a preemptable `fragment` if an express frame can follow the cut.
    fn go_on(
        &mut self,
        port: &mut Port,
        (frame, rank): (Waiting, usize),
        fragment: Fragment,
        now: &mut Now<'_>,
    ) -> (Option<(Waiting, TrueTime)>, TrueTime) {
        let Some((cut, last_cut)) = fragment.cut(now.time).zip(fragment.last_cut()) else {
            return self.finish(port, (frame, rank), &fragment);
        };
        self.queues[rank].sends_until = NEVER;
        let (progress, next) = match self.choose(port, &cut.transmitter, true, now) {
            Ok(_) => {
                port.transmitter = cut.transmitter;
                (Progress::Cut { left: cut.left }, port.transmitter.free_at())
            }
            Err(_) if last_cut <= now.time => return self.finish(port, (frame, rank), &fragment),
            Err(next) => (Progress::OnTheWire(fragment), next.min(last_cut)),
        };
        self.unfinished = Some((frame, rank, progress));
        (None, next)
    }

    fn finish(
        &mut self,
        port: &mut Port,
        (frame, rank): (Waiting, usize),
        fragment: &Fragment,
    ) -> (Option<(Waiting, TrueTime)>, TrueTime) {
        let last_bit;
        (port.transmitter, last_bit) = fragment.finish();
        self.queues[rank].sends_until = port.transmitter.free_at();
        (Some((frame, last_bit)), port.transmitter.free_at())
    }
}
