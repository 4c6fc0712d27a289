//! What each module of a running model is to the monitor.

use skewline_core::Duration;

use crate::catalogue::Role;
use crate::facts::Span;
use crate::read::{Frames, WatchList};

#[derive(Clone, Default)]
pub(super) struct Place {
    pub(super) path: String,
    pub(super) node: Option<usize>,
    /// The port that its interface sends through.
    pub(super) port: Option<usize>,
    /// If it is an application, and all that it releases is one flow's.
    pub(super) flow: Option<usize>,
    /// The path of the application that it is, or lies in.
    pub(super) application: Option<String>,
    /// If it is an output queue.
    pub(super) class: Option<u8>,
    /// It is only given for the modules that drop frames for a reason of their own.
    pub(super) role: Role,
    pub(super) is_used_clock: bool,
    /// For a clock whose steps the bounds allow for.
    pub(super) largest_step: Option<Duration>,
    /// For an oscillator that is assumed to keep it.
    pub(super) drift: Option<Span>,
}

impl Place {
    pub(super) fn at(path: &str, watch: &WatchList) -> Self {
        let lineage = || std::iter::successors(Some(path), |path| Some(path.rsplit_once('.')?.0));
        let application = lineage().find(|&outer| watch.applications.contains(outer));
        let is_its = |frames: &Frames| matches!(frames, Frames::Released(own) if own == path);
        Self {
            path: path.to_owned(),
            node: lineage().find_map(|outer| watch.nodes.get(outer)).copied(),
            port: lineage().find_map(|outer| watch.interfaces.get(outer)).copied(),
            flow: application.and_then(|_| watch.flows.iter().position(|flow| is_its(&flow.frames))),
            application: application.map(String::from),
            class: watch.queues.get(path).copied(),
            role: watch.roles.get(path).copied().unwrap_or_default(),
            is_used_clock: watch.clocks.contains_key(path),
            largest_step: watch.clocks.get(path).copied().flatten(),
            drift: watch.drifts.get(path).copied(),
        }
    }
}
