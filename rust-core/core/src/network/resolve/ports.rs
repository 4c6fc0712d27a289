//! The two ports of each link, and which of several parallel links is meant.

use super::Resolver;
use crate::error::require;
use crate::network::Port;
use crate::{Duration, Invalid};

impl Resolver<'_> {
    pub(super) fn add_link(&mut self, link: usize) -> Result<(), Invalid> {
        let [a, b] = [0, 1].map(|end| self.node(&self.network.links[link].between[end]).map_err(|e| e.within(end)));
        let (a, b) = (a?, b?);
        for (from, to) in [(a, b), (b, a)] {
            let port = self.routes.ports.len();
            self.routes.ports.push(Port::new(self.network, [from, to], link, None));
            let first = *self.port_between.entry((from, to)).or_insert(port);
            if first != port {
                let mut parallel = self.parallel.remove(&(from, to)).unwrap_or_else(|| vec![first]);
                let differ =
                    |&other: &usize| self.link_name(other).zip(self.link_name(port)).is_some_and(|(a, b)| a != b);
                if !parallel.iter().all(differ) {
                    let remedy = "a link is full duplex, so list each pair of nodes once, or name each parallel link";
                    return Err(Invalid::new("duplicate link", remedy));
                }
                parallel.push(port);
                self.parallel.insert((from, to), parallel);
            }
        }
        Ok(())
    }

    pub(super) fn add_port_spec(&mut self, index: usize) -> Result<(), Invalid> {
        let spec = &self.network.ports[index];
        let from = self.node(&spec.from).map_err(|error| error.within("from"))?;
        let to = self.node(&spec.to).map_err(|error| error.within("to"))?;
        let port = self.port(from, to, spec.link.as_deref()).map_err(|error| error.within("to"))?;
        let port = &mut self.routes.ports[port];
        if port.place_of_spec().is_some() {
            return Err(Invalid::new("duplicate port", "list each direction of a link once").within("to"));
        }
        *port = Port::new(self.network, [from, to], port.link, Some(index));
        let least_fits = (Duration::ZERO..=port.delay).contains(&port.delay_jitter);
        require(least_fits, "min-delay", "the least delay is out of range", "keep it between 0s and `delay`")?;
        let peak_fits = spec.peak_rate.as_ref().is_none_or(|peak| peak >= port.rate(self.network));
        require(peak_fits, "peak-rate", "the peak is below the rate", "exchange them")
    }

    pub(super) fn any_port(&self, from: usize, to: usize) -> Result<usize, Invalid> {
        self.port_between.get(&(from, to)).copied().ok_or_else(|| {
            let [from, to] = [from, to].map(|node| &self.network.nodes[node].name);
            Invalid::new(format!("there is no link between `{from}` and `{to}`"), "add that link, or go another way")
        })
    }

    pub(super) fn port(&self, from: usize, to: usize, link: Option<&str>) -> Result<usize, Invalid> {
        let first = [self.any_port(from, to)?];
        let ports = self.parallel.get(&(from, to)).map_or(&first[..], Vec::as_slice);
        let names = || ports.iter().filter_map(|&port| self.link_name(port));
        match (link, ports) {
            (None, [only]) => Ok(*only),
            (None, _) => {
                let [from, to] = [from, to].map(|node| &self.network.nodes[node].name);
                let remedy = format!("name one of them: {}", names().collect::<Vec<_>>().join(", "));
                Err(Invalid::new(format!("there are several links between `{from}` and `{to}`"), remedy))
            }
            (Some(name), _) => (ports.iter().copied().find(|&port| self.link_name(port) == link))
                .ok_or_else(|| Invalid::unknown("link", name, names())),
        }
    }

    fn link_name(&self, port: usize) -> Option<&str> {
        self.network.links[self.routes.ports[port].link].name.as_deref()
    }
}
