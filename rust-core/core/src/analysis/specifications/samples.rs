//! Runs the servos on ideal measurements, to see whether the oscillators alone break a stated Delta.

use crate::analysis::Analysis;
use crate::gptp::{Together, Watch};
use crate::network::{ClockId, Network, Routes};
use crate::{Duration, Invalid, TrueTime};

impl Analysis {
    /// The largest delta that a bound may use in place of the promised one, because no smaller can be shown.
    pub fn widened_delta(&self) -> Option<Duration> {
        self.reliance()?.widened
    }

    /// The promise that the analyzed `network`'s oscillators break in a run with this `seed` and `duration`, if any, when
    /// their servos measure the grandmaster directly. A simulation also checks what gPTP's own errors add.
    pub fn broken_in_run(&self, network: &Network, seed: u64, duration: Duration) -> Result<Option<String>, Invalid> {
        let groups = self.reliance().filter(|it| it.widened.is_some()).into_iter().flat_map(|it| &it.watch.groups);
        let mut breaches = groups.map(|group| first_breach(network, &self.routes, group, TrueTime::at(duration), seed));
        breaches.find_map(Result::transpose).transpose()
    }
}

pub(super) fn first_breach(
    network: &Network,
    routes: &Routes,
    group: &Together,
    until: TrueTime,
    seed: u64,
) -> Result<Option<String>, Invalid> {
    let Some(gptp) = &network.gptp else { return Ok(None) };
    let start = |&clock: &ClockId| network.start_clock(routes, clock, seed);
    let mut clocks = group.clocks.iter().map(start).collect::<Result<Vec<_>, _>>()?;
    let (watch, mut readings) = (Watch { groups: vec![group.clone()], ..Watch::default() }, Vec::new());
    let step = Watch::step(gptp.interval);
    let mut times = (1..).map(|count| group.from + step * count).take_while(|&time| time <= until);
    Ok(times.find_map(|time| {
        readings.clear();
        readings.extend(clocks.iter_mut().map(|clock| clock.read(time)));
        let reading = |clock: ClockId| Some(readings[group.clocks.binary_search(&clock).ok()?]);
        watch.check_clocks(time, reading, |clock| network.clock_name(clock)).map(|breach| breach.to_string())
    }))
}
