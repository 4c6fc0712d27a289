//! Which frame goes next on a port with more than strict priority.
//!
//! A queue has a transmission [`selection`] algorithm and a [`gate`], and a port has a [`mac`].

mod credit;
mod gate;
mod mac;
mod selection;

use skewline_core::network::{PortSpec, RunningClock};
use skewline_core::transmitter::Transmitter;
use skewline_core::{Invalid, LocalTime, Rational, TrueTime};

use crate::port::{BELOW_ALL, NEVER, Port, Waiting};
use gate::TransmissionGate;
pub(crate) use mac::{Mac, Step};
use selection::{Selection, Transmission};

#[derive(Clone)]
pub(crate) struct ShapedPort {
    queues: Queues,
    mac: Mac,
    clock: Option<usize>,
    /// It has neither credit nor preemption, so it has nothing to do but when a frame is eligible and the link free.
    has_only_gates: bool,
}

/// Those in use, from the one that goes first.
#[derive(Clone)]
struct Queues(Vec<Queue>);

#[derive(Clone)]
struct Queue {
    class: usize,
    is_preemptable: bool,
    selection: Selection,
    gate: TransmissionGate,
}

/// A frame that has left its queue for the MAC.
#[derive(Clone)]
struct Selected {
    frame: Waiting,
    /// Of its queue.
    rank: usize,
}

/// The first frame of a queue.
#[derive(Clone, Copy)]
struct Head<'a> {
    port: &'a Port,
    mac: &'a Mac,
    class: usize,
}

impl Head<'_> {
    /// When it would end, if it followed on this `line`.
    fn last_bit(self, line: &Transmitter, now: TrueTime) -> TrueTime {
        self.mac.last_bit(line, now, self.port.first_in(self.class).map_or(0, |first| first.bits))
    }
}

/// The node's clock at one instant. A port that only preempts needs none.
struct Now<'a> {
    time: TrueTime,
    reading: LocalTime,
    clock: Option<&'a mut RunningClock>,
    end: TrueTime,
}

impl Now<'_> {
    /// When the clock shows this, unless that is after the `end`.
    fn when(&mut self, local: Option<LocalTime>, end: TrueTime) -> TrueTime {
        let reached = self.clock.as_mut().zip(local).and_then(|(clock, local)| clock.when(local, self.time, end));
        reached.unwrap_or(NEVER)
    }
}

impl ShapedPort {
    /// Best-effort frames in [`BELOW_ALL`] follow queue 0, and share its gate and its MAC.
    pub(crate) fn new(
        spec: &PortSpec,
        used: &[usize],
        clock: Option<usize>,
        rate: &Rational,
        mac: Mac,
    ) -> Result<Self, Invalid> {
        let ranking =
            spec.ranking().into_iter().flat_map(|class| [Some(class), (class == 0).then_some(BELOW_ALL)]).flatten();
        let queue = |class: usize| {
            let like = if class == BELOW_ALL { 0 } else { class };
            let (selection, gate) = (Selection::of(spec, class)?, TransmissionGate::of(spec, like, rate)?);
            Ok(Queue { class, is_preemptable: spec.is_preemptable(like), selection, gate })
        };
        let queues: Vec<_> = ranking.filter(|class| used.contains(class)).map(queue).collect::<Result<_, Invalid>>()?;
        let has_only_gates =
            queues.iter().all(|it| !it.is_preemptable && matches!(it.selection, Selection::StrictPriority));
        Ok(Self { queues: Queues(queues), mac, clock, has_only_gates })
    }

    /// Then wake it as a port with strict priority, whatever it `heeds`.
    #[inline]
    pub(crate) fn has_only_gates(&self) -> bool {
        self.has_only_gates
    }

    /// Whether a frame that joins this queue `now` can change what the port does before its next wake-up.
    #[inline]
    pub(crate) fn heeds(&mut self, port: &Port, class: usize, now: TrueTime) -> bool {
        let is_first = port.eligible_at(class) >= now;
        let queue = self.queues.0.iter_mut().find(|queue| queue.class == class);
        queue.is_some_and(|it| it.selection.heeds_arrival(is_first))
            || (is_first && self.mac.may_take_a_frame(port, now))
    }

    /// A credit cannot tell a step of its clock from time that has passed, so it starts anew.
    pub(crate) fn clock_has_stepped(&mut self) {
        self.queues.0.iter_mut().for_each(|queue| queue.selection.restart());
    }

    /// Call it at the step's `next` time, and whenever a frame joins a queue, if it `heeds` that.
    pub(crate) fn serve(
        &mut self,
        port: &mut Port,
        clocks: &mut [RunningClock],
        time: TrueTime,
        end: TrueTime,
    ) -> Step {
        let mut clock = self.clock.map(|index| &mut clocks[index]);
        let reading = if let Some(clock) = &mut clock { clock.read(time) } else { LocalTime::ZERO };
        let now = &mut Now { time, reading, clock, end };
        if self.has_only_gates {
            let step = self.mac.step(port, &mut self.queues, now);
            let next = match step.sent {
                Some(_) => step.next.max(port.first_eligible_at()),
                None => step.next.min(port.next_eligible_after(time)),
            };
            return Step { next, ..step };
        }
        self.queues.update(port, &self.mac, now);
        let step = self.mac.step(port, &mut self.queues, now);
        Step { next: step.next.min(self.queues.update(port, &self.mac, now)), ..step }
    }
}

impl Queues {
    /// Returns when the next queue that has no eligible frame gets one, or must be updated again.
    #[inline]
    fn update(&mut self, port: &Port, mac: &Mac, now: &mut Now<'_>) -> TrueTime {
        let mut next = NEVER;
        for queue in &mut self.0 {
            let eligible_at = port.eligible_at(queue.class);
            let head = (eligible_at <= now.time).then_some(Head { port, mac, class: queue.class });
            next = next.min(queue.selection.update(&queue.gate, head, now));
            next = if eligible_at > now.time { next.min(eligible_at) } else { next };
        }
        next
    }

    /// The rank of the first queue whose frame may follow on this `line`, or else when to look again.
    fn choose(
        &self,
        port: &Port,
        mac: &Mac,
        line: &Transmitter,
        only_express: bool,
        now: &mut Now<'_>,
    ) -> Result<usize, TrueTime> {
        let (mut next, time) = (NEVER, now.time);
        for (rank, queue) in self.0.iter().enumerate().filter(|(_, queue)| !(only_express && queue.is_preemptable)) {
            if port.eligible_at(queue.class) > time {
                continue;
            }
            let last_bit = |line: &Transmitter| Head { port, mac, class: queue.class }.last_bit(line, time);
            let held_until =
                queue.selection.held_until(&queue.gate, now).or_else(|| queue.gate.held_until(line, last_bit, now));
            match held_until {
                Some(until) => next = next.min(until),
                None => return Ok(rank),
            }
        }
        Err(next)
    }

    /// Takes the first frame of the queue that was chosen. It costs so many bits besides its own.
    fn select(&mut self, port: &mut Port, rank: usize, overhead: u64) -> Selected {
        let frame = port.take(self.0[rank].class).expect("the chosen queue has a frame");
        self.0[rank].selection.follow(Transmission::Starts { bits: u64::from(frame.bits) + overhead });
        Selected { frame, rank }
    }

    fn is_preemptable(&self, selected: &Selected) -> bool {
        self.0[selected.rank].is_preemptable
    }

    fn follow(&mut self, selected: &Selected, step: Transmission) {
        self.0[selected.rank].selection.follow(step);
    }
}
