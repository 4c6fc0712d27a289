//! Notes that are told once, with all that they hold for.

use std::collections::HashSet;

use crate::text::first_few;

#[derive(Default)]
pub(super) struct Notes {
    /// In the order in which they came up.
    all: Vec<(&'static str, Vec<String>)>,
    known: HashSet<(&'static str, String)>,
}

impl Notes {
    /// The subjects take the place of `{}` in the `text`.
    pub(super) fn add(&mut self, text: &'static str, subject: impl Into<String>) {
        let subject = subject.into();
        if !self.known.insert((text, subject.clone())) {
            return;
        }
        match self.all.iter_mut().find(|note| note.0 == text) {
            Some(note) => note.1.push(subject),
            None => self.all.push((text, vec![subject])),
        }
    }

    pub(super) fn into_texts(self) -> Vec<String> {
        let names = |subjects: &[String]| first_few(&subjects.iter().map(String::as_str).collect::<Vec<_>>());
        self.all.iter().map(|(text, subjects)| text.replacen("{}", &names(subjects), 1)).collect()
    }
}

// Those that hold both for what is written and for what is read.
pub(super) const SHARED_WITH_BEST_EFFORT: &str = "on the devices, best-effort traffic takes the queue of priority 0, and the \
    bounds at {} count on it being in another; they hold only if there is none, so make that queue the `best-effort-queue` and \
    keep the flows above it";
pub(super) const TWO_ALGORITHMS: &str = "a queue of {} has both ATS and a credit-based shaper; 802.1Q gives a class only one, so check that the device does both";
pub(super) const METERED_COPIES: &str =
    "the bounds of {} count on a meter behind the elimination; a bridge that meters first would charge each copy";
pub(super) const IN_SOFTWARE: &str = "the kernel does the shaping of {} in software; the bounds leave out its timers' latency \
    and the driver's own queue unless `egress-latency` has them, and cbs runs on the monotonic clock";
pub(super) const UNKNOWN_ORDER: &str = "at {}, the highest traffic class is taken to go first; mqprio leaves that \
    to the driver, so state the node's `device` or `queue-order`";
pub(super) const MAP_IS_LOCAL: &str =
    "a switch chip may not apply tc's `map` to the frames that it forwards, so check the priorities' queues at {}";
pub(super) const OLD_TAPRIO: &str = "the bounds at {} need Linux 6.3 or later; before that, taprio in software serves the \
    first open transmit queue first, and fits a frame to an entry and not to its window";

// Those of both formats' exports.
pub(super) const SCALED: &str = "the meters of {} are scaled, as the device charges frames by another size";
pub(super) const UNSET: &str = "a meter of {} is left out, as no setting was found for it";
