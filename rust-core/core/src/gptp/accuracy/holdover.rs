//! What a holdover of a given length does to any clocks that it strikes, their return included.

use super::follower::{Follower, Reach};
use super::{Accuracy, seconds};
use crate::network::ClockId;
use crate::{Rational, TrueTime};

impl Accuracy<'_> {
    /// The most by which the difference of two of these `nodes` grows, whichever of them get no Sync for this `length`
    /// of time, at any time `from` this on. It is infinite if a clock may then step, or leave its specified rate.
    pub fn growth_in_holdover(&self, nodes: &[usize], from: TrueTime, length: f64) -> Option<f64> {
        let (hardware, from) = (&self.hardware, seconds(from));
        let follower = |node: usize| self.followers[node].as_ref().ok().map(Option::as_ref);
        let parts = |it: &Follower| hardware.hold(it.reach(hardware, from), &[it.node, it.grandmaster], length);
        // The source that they go over to may have been in holdover too.
        let sources = hardware.routes.roles.sources().filter_map(|node| follower(node).flatten());
        let source = sources.map(parts).fold(Reach::default(), |most, it| Reach {
            offset: most.offset.max(it.offset),
            rate: most.rate.max(it.rate),
        });
        let grows = |&node: &usize| {
            Some(follower(node)?.map_or(0.0, |it| {
                let own = parts(it);
                self.with_return(it, from, Reach { offset: own.offset + source.offset, rate: own.rate + source.rate })
            }))
        };
        let mut growths: Vec<_> = nodes.iter().map(grows).collect::<Option<_>>()?;
        growths.sort_by(f64::total_cmp);
        Some(growths.iter().rev().take(2).sum())
    }

    /// By how much a `follower`'s error exceeds its steady one, if Syncs return when it is so far `apart`.
    fn with_return(&self, follower: &Follower, from: f64, apart: Reach) -> f64 {
        let hardware = &self.hardware;
        let (parting, steady) = (follower.reach(hardware, from), follower.reach(hardware, f64::MAX));
        let resumed = follower.clone().resuming(hardware, 0.0, apart, parting.offset + follower.noise);
        let reach = resumed.reach(hardware, 0.0);
        let steps = match hardware.servo {
            Some(_) => apart.offset + follower.noise > hardware.gptp.step_threshold.seconds_f64(),
            None => apart.offset > parting.offset,
        };
        let is_too_fast = (reach.rate + apart.rate) / hardware.interval * hardware.spread > self.leeway(follower.node);
        let is_clipped = resumed.check_range(hardware, hardware.oscillators[follower.grandmaster].rates).is_err();
        if steps || is_too_fast || is_clipped { f64::INFINITY } else { reach.offset.max(apart.offset) - steady.offset }
    }

    /// Clocks that keep within this of the grandmaster's rate keep rho, among themselves and against true time.
    fn leeway(&self, node: usize) -> f64 {
        let network = self.hardware.network;
        let promise = network.promise(ClockId::Node(node));
        let (low, high) = network.nodes[self.hardware.grandmaster()].clock.drift_range();
        match &network.clocks.pair_bounds {
            Some((rho, _)) => {
                ((rho - Rational::ONE) / (rho + Rational::ONE)).to_f64() - high.to_f64().max(-low.to_f64())
            }
            None => (&promise.tolerance + &promise.wander + &promise.servo).to_f64(),
        }
    }
}
