//! What an analysis takes from gPTP, and what it says of it.

mod holdover;
mod waits;

pub use holdover::{Holdover, holdover};
pub use waits::gptp_waits;

use super::input::{Input, TimeModel};
use super::settings;
use super::specifications::Violations;
use crate::gptp::Watch;
use crate::gptp::accuracy::Wait;
use crate::network::{Network, Routes};
use crate::{Duration, Invalid, Rational, TrueTime};

/// What the bounds of a network with gPTP rest on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Reliance {
    /// The scenario states each, and a run checks it with the `watch`.
    pub assumptions: Vec<Stated>,
    pub watch: Watch,
    /// The bounds use a Delta that follows from the hardware's figures.
    pub is_derived: bool,
    /// Why they use none, although gPTP sets the clocks.
    pub lost: Option<String>,
    /// The largest that they use in place of the stated one, where links fail or the described oscillators need it.
    pub widened: Option<Duration>,
    /// When the first frame is released, or the servos lock if that is later.
    pub from: TrueTime,
    /// As [`gptp_waits`] gives them.
    pub waits: Vec<Wait>,
}

/// An assumption of a scenario.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stated {
    pub code: &'static str,
    pub subject: &'static str,
    pub text: String,
}

/// The time model of a `network`, and where its own clocks and sources break it. ADAM's `margin` spares choosing one.
pub(super) fn time_model(
    network: &Network,
    routes: &Routes,
    margin: Option<&Rational>,
) -> Result<(TimeModel, Violations), Invalid> {
    let mut time = TimeModel::of(network, routes);
    if network.gptp.is_none() {
        return Violations::find(network, routes, &time, &[]).map(|violations| (time, violations));
    }
    // Delta depends on how long gPTP's frames wait, and that on the regulators' settings. So those cannot depend on it.
    let margin = match margin {
        Some(margin) => Some(margin.clone()),
        None => settings::margin(&Input::new(network, routes, &time, &Violations::default()))?,
    };
    let waits = waits::with_margin(network, routes, margin.as_ref());
    let mut violations = Violations::find(network, routes, &time, &waits)?;
    if let Some(deltas) = &violations.deltas {
        time.delta = deltas.elsewhere.map(Duration::seconds);
    }
    violations.margin = margin;
    Ok((time, violations))
}
