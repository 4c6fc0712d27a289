//! The configurator's parameters: what the clocks promise, and how meters are to be set.

use anyhow::{Result, anyhow, bail};
use skewline_core::network::{Clocks, Kind, Method, Network};
use skewline_core::{Duration, Invalid, Key, Rational};

use super::clocks::UsedClocks;
use super::values::{self, Doubt};
use crate::facts::Module;

/// The core's keys, and the parameters that give them.
const PARAMETERS: [(&str, &str); 4] = [
    ("rate-step", "rateStep"),
    ("burst-step", "burstStep"),
    ("gap", "interframeGap"),
    ("best-effort-frame", "bestEffortFrame"),
];

/// With `added`, the model has no configurator of its own, so all its traffic is known.
pub(super) fn read(configurator: &Module, added: bool) -> Result<Network> {
    let mut network = Network::default();
    network.regulators.kind = Kind::None;
    network.regulators.method = match configurator.text("method") {
        "adam" => Method::Adam,
        "none" => Method::None,
        _ => Method::Cascade,
    };
    let mut fill = || -> Result<(), Doubt> {
        let bits = |name: &str| {
            u64::try_from(values::number(configurator, name)?.ceil())
                .map_err(|_| values::out_of_range(configurator, name))
        };
        network.regulators.margin = values::optional(configurator, "margin", values::number)?;
        network.regulators.steps.rate = values::number(configurator, "rateStep")?;
        network.regulators.steps.burst = bits("burstStep")?;
        network.ethernet.gap = bits("interframeGap")?;
        network.ethernet.best_effort_frame =
            if added && !configurator.is_set_in_ini("bestEffortFrame") { 0 } else { bits("bestEffortFrame")? };
        let promise = &mut network.clocks.promise;
        promise.tolerance = values::fraction(configurator, "tolerance")?;
        promise.wander = values::fraction(configurator, "wander")?;
        promise.servo = values::fraction(configurator, "servo")?;
        promise.jitter = values::time(configurator, "jitter")?;
        promise.tick = values::time(configurator, "tick")?;
        network.clocks.sync = values::optional(configurator, "sync", values::time)?;
        Ok(())
    };
    fill().map_err(|doubt| anyhow!(doubt))?;
    let [rho, eta] =
        ["rho", "eta"].map(|name| values::optional(configurator, name, values::number).map_err(|doubt| anyhow!(doubt)));
    network.clocks.pair_bounds = match (rho?, eta?) {
        (Some(rho), Some(eta)) => Some((rho, eta)),
        (None, None) => None,
        _ => bail!("{} and eta need each other; give both or neither", configurator.cite("rho")),
    };
    Ok(network)
}

/// Where the user has promised nothing, the promise takes the model's own tick.
pub(super) fn adopt_tick(network: &mut Network, used: &UsedClocks<'_>) {
    let ticks = used.values().filter_map(|(_, spec)| Some(spec.as_ref().ok()?.tick));
    // A clock that a servo corrects adds or skips a tick now and then.
    let counted = if network.gptp.is_some() && !network.regulators.free_running { 2 } else { 1 };
    let promise = &mut network.clocks.promise;
    promise.tick = promise.tick.max(ticks.max().unwrap_or(Duration::ZERO) * counted);
}

/// A meter whose rate may be off by this fraction acts as if its clock were.
pub(crate) fn allow_for(clocks: &mut Clocks, rate_error: f64) {
    let step = Rational::new(1, 1_000_000_000_000);
    let error = values::exact(rate_error.min(0.1)).unwrap_or_default().round_up_to(&step);
    clocks.promise.wander += &error;
    if let Some((rho, _)) = &mut clocks.pair_bounds {
        *rho = &*rho * (Rational::ONE + error * Rational::from(3));
    }
}

/// Says in the model's terms what the core has refused.
pub(super) fn explain(error: &Invalid, network: &Network, configurator: &Module) -> anyhow::Error {
    let place = match error.place.as_slice() {
        [Key::Name(list), Key::Index(index), ..] => match list.as_str() {
            "flow" => network.flows[*index].name.clone(),
            "node" => network.nodes[*index].name.clone(),
            "meter" => network.meters[*index].name.clone(),
            "port" => format!("the port from {} to {}", network.ports[*index].from, network.ports[*index].to),
            _ => "a link".to_owned(),
        },
        [Key::Name(section), ..] if section == "gptp" => "gPTP".to_owned(),
        [.., Key::Name(key)] => {
            configurator.cite(PARAMETERS.iter().find(|(ours, _)| ours == key).map_or(key, |(_, parameter)| parameter))
        }
        _ => configurator.path.clone(),
    };
    anyhow!("{place}: {}; {}", error.problem, error.remedy)
}
