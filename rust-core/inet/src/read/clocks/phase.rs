//! The phase of a periodic source, where a gate makes it matter.

use skewline_core::network::Contract;
use skewline_core::source::Sending;
use skewline_core::{Duration, LocalTime};

use super::clocks::{UsedClocks, clock_of, first_reading};
use super::draft::{Draft, FlowDraft};
use super::shapers::grain;

impl<'a> Draft<'a> {
    pub(super) fn read_phases(&mut self, clocks: &UsedClocks<'a>) {
        for index in 0..self.flows.len() {
            let flow = &self.flows[index];
            if flow.hops.iter().any(|hop| !self.network.ports[hop.port].gates.is_empty()) {
                self.flows[index].flow.phase = self.phase_of(flow, clocks);
            }
        }
    }

    fn phase_of(&self, flow: &FlowDraft<'a>, clocks: &UsedClocks<'a>) -> Option<LocalTime> {
        let (facts, source) = (self.topology.facts, flow.source.filter(|_| flow.is_punctual)?);
        let (Contract::Period(period), clock) = (&flow.flow.contract, clock_of(facts, source)) else { return None };
        let at_first = first_reading(clock);
        let (phase, others) = match &flow.flow.sending {
            Sending::Greedy { start } => (start.map_or(at_first, |start| start.max(at_first)), Vec::new()),
            Sending::At { times, repeat } => {
                (*times.first()?, times.iter().map(|&time| time - times[0]).chain(*repeat).collect())
            }
        };
        let is_on = |grid: Duration| [phase - at_first, *period].iter().all(|time| time.fs() % grid.fs() == 0);
        // INET's sources time each packet from the last, so they slip as its gates do.
        let keeps_it = match source.class.as_str() {
            "skewline::Talker" => is_on(facts.resolution.unit()),
            _ => is_on(grain(self, clock, clocks)) && clock.is_none_or(|clock| !self.can_skip(clock, clocks)),
        };
        (keeps_it && others.iter().all(|offset| offset.fs() % period.fs() == 0)).then_some(phase)
    }
}
