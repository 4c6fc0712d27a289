//! Builds gPTP's state for the start of a run.

use std::collections::{BTreeMap, HashMap};

use skewline_core::analysis::Analysis;
use skewline_core::gptp::{self, ClockSlave, Domain, Elections, PeerDelay, RateRatio, Source, Watch};
use skewline_core::network::{ClockId, Gptp, Network};
use skewline_core::{Duration, Invalid, TrueTime};

use super::chance::{Chance, Tamper};
use super::record::Witnesses;
use super::{Node, Now, Protocol, Timer};
use crate::Options;

impl Protocol {
    /// `clocks` names those that the run shows the witnesses, in order.
    pub(crate) fn new(
        (network, gptp, analysis): (&Network, &Gptp, &Analysis),
        options: &Options,
        tamper: Option<Tamper>,
        clocks: &[ClockId],
        now: &mut Now<'_>,
    ) -> Result<Self, Invalid> {
        let (routes, elections) = (&analysis.routes, Elections::of(network, gptp, &analysis.routes));
        let (tree, standby) = (elections.first_tree().clone(), elections.standby_tree().cloned());
        let grandmaster = tree.order[0];
        let node = |(node, lag): (usize, Duration)| {
            let locked =
                gptp::starts_locked(network, routes, node).then_some(Source { domain: Domain::Primary, grandmaster });
            let slave = ClockSlave::new(gptp, now.clock(node).oscillator().read(TrueTime::ZERO), locked)?;
            Ok(Node { slave, roles: Default::default(), lag })
        };
        let nodes =
            gptp::correction_lags(network, routes).into_iter().enumerate().map(node).collect::<Result<_, Invalid>>()?;
        let slaves = routes
            .ports
            .iter()
            .enumerate()
            .map(|(index, it)| (tree.slave_ports[it.to] == Some(index)).then_some(it.to));
        let watch = analysis.reliance().map(|reliance| reliance.watch.clone()).unwrap_or_default();
        let names = clocks.iter().map(|&clock| (clock, network.clock_name(clock))).collect();
        let mut protocol = Self {
            gptp: gptp.clone(),
            ports: routes.ports.clone(),
            nodes,
            links: vec![None; routes.ports.len()],
            timers: BTreeMap::new(),
            set: 0,
            rounds: 0,
            queued: HashMap::new(),
            tickets: 0,
            chance: Chance::new(network, gptp, &routes.ports, options.seed, tamper),
            witnesses: Witnesses::new(grandmaster, slaves.collect(), watch, names),
            actions: Vec::new(),
            end: TrueTime::at(options.duration),
            tree: tree.clone(),
            elections,
        };
        for (port, _) in protocol.elections.master_ports().into_iter().enumerate().filter(|(_, is_used)| *is_used) {
            protocol.measure_link(port, now);
        }
        let all = vec![true; network.nodes.len()];
        protocol.assign(&tree, Domain::Primary, &all, now);
        standby.into_iter().for_each(|tree| protocol.assign(&tree, Domain::Standby, &all, now));
        protocol.elections.next_after(TrueTime::ZERO).into_iter().for_each(|time| protocol.set(time, Timer::Election));
        protocol.set(TrueTime::at(Watch::step(gptp.interval)), Timer::Sample);
        Ok(protocol)
    }

    /// The links have been measured before the run, as well as the first interval allows.
    fn measure_link(&mut self, port: usize, now: &mut Now<'_>) {
        let (link, until) = (self.ports[port], TrueTime::at(self.gptp.pdelay_interval));
        let [master, slave] = [link.from, link.to].map(|node| {
            let oscillator = now.clock(node).oscillator();
            oscillator.read(until) - oscillator.read(TrueTime::ZERO)
        });
        let delays = [port, port ^ 1].into_iter().flat_map(|port| self.ports[port].delay_range());
        let mean = Duration::from_fs(delays.map(Duration::fs).sum::<i128>() / 4);
        let on_neighbour = RateRatio::of(master, until.since_zero()).unwrap_or_default().scale(mean);
        self.links[port] = Some(PeerDelay::measured(RateRatio::of(master, slave).unwrap_or_default(), on_neighbour));
        self.set(TrueTime::ZERO, Timer::Pdelay { port, due: now.clock(link.to).oscillator().read(TrueTime::ZERO) });
    }
}
