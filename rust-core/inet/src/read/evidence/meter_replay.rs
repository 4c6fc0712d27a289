//! Replays the dry run's meterings on the built-in engine's schedulers, with the settings that were read.

use std::collections::{BTreeMap, HashMap};

use skewline_core::regulator::{Decision, Scheduler, SchedulerGroup};
use skewline_core::{Duration, LocalTime};

use super::{parting, true_time};
use crate::facts::Facts;
use crate::read::findings::{Findings, Scope};
use crate::read::ports::meters::Bucket;
use crate::read::values;
use crate::sighting::Kind;

pub(in crate::read) fn check(facts: &Facts, buckets: &[Bucket<'_>], findings: &mut Findings) {
    let (mut replays, mut groups) = (HashMap::new(), BTreeMap::<_, SchedulerGroup>::new());
    for bucket in buckets {
        // A frame that only the filter's limit drops has still taken its tokens.
        let limit = match bucket.meter.policer {
            true => Some(Duration::ZERO),
            false => values::time(bucket.module, "maxResidenceTime").ok().filter(|limit| limit.fs() >= 0),
        };
        let mut scheduler = bucket.meter.setting.as_ref().and_then(|setting| Scheduler::new(setting, limit).ok());
        // INET's bucket has only just filled at time zero, which a frame above its burst can tell.
        if let Some(scheduler) = scheduler.as_mut().filter(|_| !bucket.module.is_ours() && !bucket.meter.policer) {
            let _ = scheduler.admit(&mut SchedulerGroup::default(), LocalTime::ZERO, 0);
        }
        replays.extend(scheduler.map(|scheduler| (bucket.module.id, (bucket, scheduler, 0))));
    }
    let sightings = facts.sightings.iter().map(|(sighting, _)| sighting);
    let mut sightings = sightings.filter(|seen| matches!(seen.kind, Kind::Metered | Kind::Dropped)).peekable();
    while let Some(seen) = sightings.next() {
        let Some((bucket, scheduler, count)) = replays.get_mut(&seen.module).filter(|_| seen.kind == Kind::Metered)
        else {
            continue;
        };
        let [now, eligible] = [0, 1].map(|index| LocalTime::at(facts.resolution.duration(seen.details[index])));
        let was_dropped = sightings.peek().is_some_and(|next| {
            let is_filtered = facts.find(next.module).is_some_and(|dropper| dropper.role.is_meter_filter());
            next.kind == Kind::Dropped && next.packet == seen.packet && is_filtered
        });
        *count += 1;
        let meter = &bucket.meter;
        let group = groups.entry((&meter.node, meter.group.as_ref().unwrap_or(&meter.name))).or_default();
        let tolerance = facts.resolution.unit() * (*count + 1) + Duration::PICOSECOND;
        let what = match scheduler.admit(group, now, bucket.charge(seen.bits)) {
            Decision::Discard if !was_dropped => "INET passes a frame that the engine drops".to_owned(),
            Decision::EligibleAt(_) if was_dropped && meter.max_residence.is_none() => {
                "INET drops a frame that the engine passes".to_owned()
            }
            Decision::EligibleAt(ours) if !was_dropped && (ours - eligible).abs() > tolerance => {
                format!("INET holds a frame for {:.3}, and the engine for {:.3}", eligible - now, ours - now)
            }
            _ => continue,
        };
        findings.obstruct(Scope::Meter(seen.module), parting(&meter.name, true_time(facts, seen.time), &what));
        replays.remove(&seen.module);
    }
}
