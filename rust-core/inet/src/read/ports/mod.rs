//! The links and the ports at their ends: timing, queues, meters, credit and gates.

pub(super) mod groups;
pub(super) mod lanes;
pub(super) mod links;
pub(super) mod meters;
mod schedule;
pub(super) mod shapers;
