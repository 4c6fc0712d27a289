//! The credit-based shaper: tells the core's state machine for how long its credit has grown.

use skewline_core::network::CreditRules;
use skewline_core::shaping::Credit;
use skewline_core::{Duration, Invalid, LocalTime, Rational, TrueTime};

use super::gate::TransmissionGate;
use super::selection::Transmission;
use super::{Head, Now};
use crate::port::NEVER;

#[derive(Clone)]
pub(super) struct CreditBased {
    credit: Credit,
    /// Its clock has stepped since the last update.
    must_restart: bool,
    /// It had no eligible frame when it was last looked at.
    was_empty: bool,
    /// The end of its last frame's gap.
    sends_until: TrueTime,
    /// It pays for each fragment as that ends, and not for a whole frame at its start.
    pays_by_fragment: bool,
    /// By the usual rules there is none, and the credit has grown for as long as the gate has been open.
    stopwatch: Option<Box<Stopwatch>>,
}

/// Adds up the time for which the credit grows, by INET's rules.
#[derive(Clone)]
struct Stopwatch {
    rules: CreditRules,
    elapsed: Duration,
    /// As of the last update.
    last: Option<(TrueTime, LocalTime)>,
    growth: Growth,
    next_edge: Option<LocalTime>,
    was_ready: bool,
    has_arrival: bool,
    is_frozen: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Growth {
    Stopped,
    WhileOpen,
    Always,
}

impl CreditBased {
    pub(super) fn new(idle_slope: &Rational, rules: CreditRules, is_preemptable: bool) -> Result<Self, Invalid> {
        let stopwatch = Stopwatch {
            rules,
            elapsed: Duration::ZERO,
            last: None,
            growth: Growth::Stopped,
            next_edge: None,
            was_ready: true,
            has_arrival: false,
            is_frozen: false,
        };
        Ok(Self {
            credit: Credit::new(idle_slope)?,
            must_restart: false,
            was_empty: true,
            sends_until: TrueTime::from_fs(-1),
            pays_by_fragment: rules.follows_wire && is_preemptable,
            stopwatch: (rules != CreditRules::default()).then(|| Box::new(stopwatch)),
        })
    }

    pub(super) fn restart(&mut self) {
        self.must_restart = true;
    }

    pub(super) fn heeds_arrival(&mut self, is_first: bool) -> bool {
        let Some(stopwatch) = self.stopwatch.as_mut().filter(|it| it.rules.frozen_in_guard_band) else {
            return is_first;
        };
        stopwatch.has_arrival = true;
        true
    }

    fn grown_for(&self, gate: &TransmissionGate, now: &Now<'_>) -> Duration {
        self.stopwatch.as_ref().map_or_else(|| gate.open_time(now.reading), |stopwatch| stopwatch.elapsed)
    }

    /// Takes the positive credit from a queue that has been idle.
    #[inline]
    pub(super) fn update(&mut self, gate: &TransmissionGate, head: Option<Head<'_>>, now: &mut Now<'_>) -> TrueTime {
        if std::mem::take(&mut self.must_restart) {
            match &mut self.stopwatch {
                Some(stopwatch) => stopwatch.last = None,
                None => self.credit.restart_at(gate.open_time(now.reading)),
            }
        }
        self.stopwatch.iter_mut().for_each(|stopwatch| stopwatch.advance(gate, now));
        if self.was_empty && head.is_some() && self.sends_until < now.time {
            self.credit.idle_until(self.grown_for(gate, now));
        }
        self.was_empty = head.is_none();
        let Some(stopwatch) = &mut self.stopwatch else { return NEVER };
        let (is_sending, is_ready) = (now.time < self.sends_until, self.credit.ready_at() <= stopwatch.elapsed);
        stopwatch.choose_growth(gate, head, (is_sending, is_ready), now);
        if self.was_empty && is_ready && !is_sending {
            return NEVER;
        }
        let edge = now.when(stopwatch.next_edge, now.end);
        let ready = if self.was_empty { None } else { self.held_until(gate, now) };
        ready.into_iter().chain(is_sending.then_some(self.sends_until)).fold(edge, Ord::min)
    }

    #[inline]
    pub(super) fn held_until(&self, gate: &TransmissionGate, now: &mut Now<'_>) -> Option<TrueTime> {
        let debt = Some(self.credit.ready_at() - self.grown_for(gate, now)).filter(|&debt| debt > Duration::ZERO)?;
        let (growth, in_true_time) =
            self.stopwatch.as_ref().map_or((Growth::WhileOpen, false), |it| (it.growth, it.rules.in_true_time));
        Some(match growth {
            Growth::Stopped => NEVER,
            Growth::WhileOpen => now.when(gate.when_open_for(gate.open_time(now.reading) + debt), now.end),
            Growth::Always if in_true_time => now.time + debt,
            Growth::Always => now.when(Some(now.reading + debt), now.end),
        })
    }

    pub(super) fn follow(&mut self, step: Transmission) {
        match (step, self.pays_by_fragment) {
            (Transmission::Starts { bits }, false) => {
                self.credit.spend(bits);
                self.sends_until = NEVER;
            }
            (Transmission::Ends { ends, .. }, false) => self.sends_until = ends,
            (Transmission::IsCut { .. } | Transmission::Resumes { .. }, false) => {}
            (Transmission::Starts { .. }, true) => self.sends_until = NEVER,
            (Transmission::IsCut { bits, ends } | Transmission::Ends { bits, ends }, true) => {
                self.credit.spend(bits);
                self.sends_until = ends;
            }
            (Transmission::Resumes { at }, true) => {
                if let Some(stopwatch) = self.stopwatch.as_ref().filter(|_| self.was_empty && self.sends_until < at) {
                    self.credit.idle_until(stopwatch.elapsed);
                }
                self.sends_until = NEVER;
            }
        }
    }
}

impl Stopwatch {
    fn advance(&mut self, gate: &TransmissionGate, now: &Now<'_>) {
        let Some((time, reading)) = self.last.replace((now.time, now.reading)) else { return };
        self.elapsed += match self.growth {
            Growth::Stopped => Duration::ZERO,
            Growth::WhileOpen => gate.open_time(now.reading) - gate.open_time(reading),
            Growth::Always if self.rules.in_true_time => now.time - time,
            Growth::Always => now.reading - reading,
        };
    }

    /// INET looks whether the first frame still fits only when a frame joins, the gate opens or the credit gets to zero.
    fn choose_growth(
        &mut self,
        gate: &TransmissionGate,
        head: Option<Head<'_>>,
        (is_sending, is_ready): (bool, bool),
        now: &Now<'_>,
    ) {
        let (is_open, next_edge) = gate.state(now.reading);
        let has_opened = std::mem::replace(&mut self.next_edge, next_edge) != next_edge;
        let has_recovered = !std::mem::replace(&mut self.was_ready, is_ready) && !is_sending;
        let looks = std::mem::take(&mut self.has_arrival) || has_opened || has_recovered;
        let may_freeze = self.rules.frozen_in_guard_band && is_open && (is_ready || is_sending);
        self.is_frozen = match head.zip(next_edge).filter(|_| may_freeze) {
            Some((head, closes)) if looks => gate.is_in_guard_band(closes, |line| head.last_bit(line, now.time), now),
            Some(_) => self.is_frozen,
            None => false,
        };
        self.growth = match self.rules.in_true_time {
            _ if is_sending && self.rules.follows_wire => Growth::Always,
            _ if self.is_frozen => Growth::Stopped,
            true if is_open => Growth::Always,
            true => Growth::Stopped,
            false => Growth::WhileOpen,
        };
    }
}
