//! When the frames of a schedule are in their queues, so that a design can keep out of their way.

use super::bounds::Bounds;
use super::elements::egress::schedule;
use super::input::Input;
use super::settings::{self, Settings};
use super::synchronization;
use crate::network::Network;
use crate::{Duration, Invalid};

/// For each hop that has a schedule: the earliest that its frames join the queue and the latest that they start, from when
/// they are due, on the port's clock.
pub fn queue_times(network: &Network) -> Result<Vec<Option<[Duration; 2]>>, Invalid> {
    let routes = network.routes()?;
    let (time, violations) = synchronization::time_model(network, &routes, None)?;
    let violations = violations.before_lock();
    let input = Input::new(network, &routes, &time, &violations);
    let settings = Settings::choose(&input, settings::margin(&input)?.as_ref())?;
    let bounds = Bounds::find(&settings);
    let of_hop = |hop| {
        let (joins, slots) = (schedule::joins(&bounds, hop)?, bounds.schedules.slots.get(&hop)?);
        let by_waits = slots.iter().flatten().map(|slot| joins.most + slot.wait);
        let on_own_clock = slots[0].filter(|_| input.port_of(hop).timing.is_timed).map(|slot| slot.starts.most);
        Some([joins.least, by_waits.chain(on_own_clock).min()?])
    };
    Ok(input.hops.indices().map(of_hop).collect())
}
