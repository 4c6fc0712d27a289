//! Whether a gate control list still lets best-effort frames through.

use skewline_core::network::{Network, Port, Routes};
use skewline_core::{Duration, Rational};

/// The ports at which no window holds the largest one.
pub(crate) fn shut_out(network: &Network, routes: &Routes) -> Vec<usize> {
    let ethernet = &network.ethernet;
    let is_shut = |port: &Port| {
        let queue = port.best_effort_queue.unwrap_or(0).into();
        let Some(gate) = port.spec(network).filter(|spec| spec.has_guard_band(queue)).and_then(|spec| spec.gate(queue))
        else {
            return false;
        };
        let bits = Rational::from(ethernet.wire_bits(ethernet.best_effort_frame));
        let takes = Duration::at_least(&(bits / &port.rate_range(network)[0]));
        gate.windows().all(|[opens, closes]| closes - opens < takes)
    };
    (0..routes.ports.len()).filter(|&port| ethernet.best_effort_frame > 0 && is_shut(&routes.ports[port])).collect()
}
