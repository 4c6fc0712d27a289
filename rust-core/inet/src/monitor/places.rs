//! What each module of a running model is to the monitor.

use skewline_core::Duration;

use crate::read::WatchList;

#[derive(Clone, Default)]
pub(super) struct Place {
    pub(super) path: String,
    pub(super) node: Option<usize>,
    /// The port that its interface sends through.
    pub(super) port: Option<usize>,
    /// If it is a flow's application.
    pub(super) flow: Option<usize>,
    /// If it is an output queue.
    pub(super) class: Option<u8>,
    pub(super) is_relay: bool,
    pub(super) is_merger: bool,
    pub(super) is_used_clock: bool,
    /// For a clock whose steps the bounds allow for.
    pub(super) largest_step: Option<Duration>,
    pub(super) is_in_application: bool,
}

impl Place {
    pub(super) fn at(path: &str, watch: &WatchList) -> Self {
        let lineage = || std::iter::successors(Some(path), |path| Some(path.rsplit_once('.')?.0));
        Self {
            path: path.to_owned(),
            node: lineage().find_map(|outer| watch.nodes.get(outer)).copied(),
            port: lineage().find_map(|outer| watch.interfaces.get(outer)).copied(),
            flow: watch.applications.get(path).copied(),
            class: watch.queues.get(path).copied(),
            is_relay: watch.relays.contains(path),
            is_merger: watch.mergers.contains(path),
            is_used_clock: watch.clocks.contains_key(path),
            largest_step: watch.clocks.get(path).copied().flatten(),
            is_in_application: path.contains(".app["),
        }
    }
}
