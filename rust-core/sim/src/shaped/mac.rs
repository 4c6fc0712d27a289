//! A port's MAC: one for all queues, or with preemption an express and a preemptable one (802.3br).

use skewline_core::TrueTime;
use skewline_core::shaping::Fragment;
use skewline_core::transmitter::Transmitter;

use super::selection::Transmission;
use super::{Now, Queues, Selected};
use crate::port::{Port, Waiting};

#[derive(Clone)]
pub(crate) struct Mac {
    preamble: u64,
    gap: u64,
    /// The express MAC takes its frame while a preemptable one is still on the wire. INET's waits for the link.
    commits_early: bool,
    /// The frame that it has taken so.
    committed: Option<Selected>,
    /// What was last put on the wire is preemptable.
    sends_fragment: bool,
    /// The preemptable frame that has started, while it can still be cut or waits to resume.
    unfinished: Option<(Selected, Progress)>,
}

#[derive(Clone)]
enum Progress {
    OnTheWire(Fragment),
    Cut { left: u64 },
}

pub(crate) struct Step {
    /// The frame whose last bit has become certain, with that time.
    pub(crate) sent: Option<(Waiting, TrueTime)>,
    /// When to look again.
    pub(crate) next: TrueTime,
}

impl Step {
    fn wait(next: TrueTime) -> Self {
        Self { sent: None, next }
    }
}

impl Mac {
    pub(crate) fn new(preamble: u64, gap: u64, commits_early: bool) -> Self {
        Self { preamble, gap, commits_early, committed: None, sends_fragment: false, unfinished: None }
    }

    #[inline]
    pub(super) fn may_take_a_frame(&self, port: &Port, now: TrueTime) -> bool {
        self.unfinished.is_some() || self.commits_early || port.transmitter.free_at() <= now
    }

    /// When a frame of so many `bits` would end, if it followed on this `line`.
    pub(super) fn last_bit(&self, line: &Transmitter, now: TrueTime, bits: u32) -> TrueTime {
        line.clone().send(now, &line.timing(self.preamble + u64::from(bits), self.gap))
    }

    pub(super) fn step(&mut self, port: &mut Port, queues: &mut Queues, now: &mut Now<'_>) -> Step {
        let mut step = match self.unfinished.take() {
            Some((selected, Progress::OnTheWire(fragment))) => self.go_on(port, queues, selected, fragment, now),
            other => {
                self.unfinished = other;
                let free_at = port.transmitter.free_at();
                if free_at > now.time { Step::wait(free_at) } else { self.start(port, queues, now) }
            }
        };
        // While a fragment can still be cut, its end is not on the transmitter, and an express frame would have cut it.
        if self.commits_early
            && self.sends_fragment
            && self.committed.is_none()
            && port.transmitter.free_at() > now.time
        {
            match queues.choose(port, self, &port.transmitter, true, now) {
                Ok(rank) => self.committed = Some(queues.select(port, rank, self.preamble + self.gap)),
                Err(next) => step.next = step.next.min(next),
            }
        }
        step
    }

    /// An express frame goes before the rest of one that was cut, and that before any other.
    fn start(&mut self, port: &mut Port, queues: &mut Queues, now: &mut Now<'_>) -> Step {
        let chosen = match self.committed.take() {
            Some(selected) => Ok(selected),
            None => queues
                .choose(port, self, &port.transmitter, self.unfinished.is_some(), now)
                .map(|rank| queues.select(port, rank, self.preamble + self.gap)),
        };
        let (bits, selected) = match chosen {
            Ok(selected) => (selected.frame.bits.into(), selected),
            Err(next) => match self.unfinished.take() {
                Some((selected, Progress::Cut { left })) => {
                    queues.follow(&selected, Transmission::Resumes { at: now.time });
                    (left, selected)
                }
                _ => return Step::wait(next),
            },
        };
        let fragment = Fragment::start(&port.transmitter, now.time, [self.preamble, bits, self.gap]);
        self.sends_fragment = queues.is_preemptable(&selected);
        match self.sends_fragment {
            true => self.go_on(port, queues, selected, fragment, now),
            false => finish(port, queues, selected, &fragment),
        }
    }

    /// Cuts a preemptable `fragment` if an express frame can follow the cut.
    fn go_on(
        &mut self,
        port: &mut Port,
        queues: &mut Queues,
        selected: Selected,
        fragment: Fragment,
        now: &mut Now<'_>,
    ) -> Step {
        let Some((cut, last_cut)) = fragment.cut(now.time).zip(fragment.last_cut()) else {
            return finish(port, queues, selected, &fragment);
        };
        let (progress, next) = match queues.choose(port, self, &cut.transmitter, true, now) {
            Ok(_) => {
                port.transmitter = cut.transmitter;
                queues.follow(&selected, Transmission::IsCut { bits: cut.wire_bits, ends: port.transmitter.free_at() });
                (Progress::Cut { left: cut.left }, port.transmitter.free_at())
            }
            Err(_) if last_cut <= now.time => return finish(port, queues, selected, &fragment),
            Err(next) => (Progress::OnTheWire(fragment), next.min(last_cut)),
        };
        self.unfinished = Some((selected, progress));
        Step::wait(next)
    }
}

fn finish(port: &mut Port, queues: &mut Queues, selected: Selected, fragment: &Fragment) -> Step {
    let last_bit;
    (port.transmitter, last_bit) = fragment.finish();
    queues.follow(&selected, Transmission::Ends { bits: fragment.wire_bits(), ends: port.transmitter.free_at() });
    Step { sent: Some((selected.frame, last_bit)), next: port.transmitter.free_at() }
}
