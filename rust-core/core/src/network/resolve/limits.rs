//! Refuses settings that a node's ports cannot take.

use super::Resolver;
use crate::Invalid;
use crate::network::Port;

impl Resolver<'_> {
    pub(super) fn check_limits(&self) -> Result<(), Invalid> {
        self.routes.ports.iter().try_for_each(|port| self.check_queues(port))
    }

    /// Of the traffic that is no flow.
    fn check_queues(&self, port: &Port) -> Result<(), Invalid> {
        let (network, node) = (self.network, &self.network.nodes[port.from]);
        let Some(count) = node.capabilities.queues else { return Ok(()) };
        let lacking = |queue: u8| {
            Invalid::new(format!("`{}` has no queue {queue}, but only {count}", node.name), "give a lower queue")
        };
        if let Some(queue) = network.ethernet.best_effort_queue.filter(|&queue| queue >= count) {
            return Err(lacking(queue).within("best-effort-queue").within("ethernet"));
        }
        match port.place_of_spec().filter(|&spec| network.ports[spec].gptp_queue >= count) {
            Some(spec) => Err(lacking(network.ports[spec].gptp_queue).within("gptp-queue").within(spec).within("port")),
            None => Ok(()),
        }
    }
}
