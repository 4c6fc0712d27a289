//! Stream filters (802.1Qci), with their gates, their flow meters and their ATS schedulers.

use std::collections::{BTreeMap, BTreeSet};

use skewline_core::regulator::Setting;
use skewline_core::{Duration, Rational};

use super::identities::Identities;
use super::time;
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::conditions::fits;
use crate::devices::overlay::found::{Found, Meter};
use crate::devices::site::Site;
use crate::devices::yang::PRIORITY_WORDS;
use crate::devices::yang::tree::View;

/// A node, and the only port whose frames the filters see, if there is one.
type Place<'s, 'a> = (&'s Site<'a>, usize, Option<usize>);

/// Of a `component`. ATS and policing each have a table, and a frame takes the first filter that matches in each.
pub(super) fn read(
    component: &View<'_>,
    place: Place<'_, '_>,
    identities: &Identities,
    found: &mut Found,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let (site, node, port) = place;
    read_timing(component, found)?;
    let has_tables = component.at("stream-filters").exists();
    (found.has_all_shapers, found.has_all_policers) =
        (found.has_all_shapers || has_tables, found.has_all_policers || has_tables);
    for table in component.at("stream-filters").by_module()? {
        let sees = |flow: &usize| {
            port.is_none_or(|port| site.passages[node][flow].inputs.iter().any(|&hop| site.ingress(hop) == port))
        };
        let mut left: BTreeSet<_> = site.passages[node].keys().copied().filter(sees).collect();
        let tables = Tables::of(component, table.module())?;
        let mut meters = BTreeMap::<_, Meter>::new();
        for (id, filter) in table.at("stream-filter-instance-table").numbered("stream-filter-instance-id")? {
            let flows = matched(&filter, site, identities, &left)?;
            left.retain(|flow| !flows.contains(flow));
            let is_broad = takes_best_effort(&filter, site, identities)?;
            if is_broad && tables.internal_priority(&filter)?.is_some_and(|it| it > 0) {
                let remedy =
                    "let it go by an address or a VLAN, or set `best-effort-queue` and take the filter out of the file";
                return Err(filter.refuse("it gives best-effort frames another internal priority", remedy));
            }
            if flows.is_empty() {
                notes.add(
                    "no flow of the scenario passes these, so they are passed over: {}",
                    format!("filter {id} of {}", site.network.nodes[node].name),
                );
                filter.pass_over();
                continue;
            }
            check_sizes(&filter, place, &flows, notes)?;
            let priority = tables.internal_priority(&filter)?;
            found.internal_priorities.extend(flows.iter().filter_map(|&flow| Some((flow, priority?))));
            for meter in [tables.policer(&filter)?, scheduler(&filter, component, site)?].into_iter().flatten() {
                check_meter(&filter, place, &flows, is_broad)?;
                let shared = meters.entry(meter.name.clone()).or_insert_with(|| Meter {
                    name: meter.name.clone(),
                    flows: Vec::new(),
                    setting: meter.setting.clone(),
                    ..meter
                });
                if (&shared.setting, shared.group) != (&meter.setting, meter.group) {
                    return Err(filter.refuse(
                        format!("{} has other values in another filter", meter.name),
                        "give each scheduler an id of its own",
                    ));
                }
                shared.flows.extend(&flows);
            }
        }
        found.meters.extend(meters.into_values());
    }
    if !has_tables && component.at("flow-meters/flow-meter-instance-table").exists() {
        notes.add(
            "no flow of the scenario passes these, so they are passed over: {}",
            format!("the flow meters of {}", site.network.nodes[node].name),
        );
    }
    // What no flow passes has no bearing on any.
    ["stream-gates", "flow-meters", "schedulers", "scheduler-groups"]
        .iter()
        .for_each(|table| component.at(table).pass_over_unread_entries());
    Ok(())
}

/// Those of the flows that are `left` which it takes.
fn matched(
    filter: &View<'_>,
    site: &Site<'_>,
    identities: &Identities,
    left: &BTreeSet<usize>,
) -> Result<Vec<usize>, FileError> {
    if filter.leaf("stream-filter-enabled")? == Some(false) {
        return Ok(Vec::new());
    }
    let priority = filter
        .choice("priority-spec", &[&PRIORITY_WORDS[..], &["wildcard"]].concat())?
        .filter(|&it| it < PRIORITY_WORDS.len());
    let named = filter.leaf::<u32>("stream-handle")?.map(|handle| identities.of(handle, filter)).transpose()?;
    if let Some(flow) = identities.unknown_flow.filter(|_| named.is_some_and(BTreeSet::is_empty)) {
        let problem = format!(
            "its stream is no flow of the scenario, unless it is one such as `{}`, whose address is not known",
            site.network.flows[flow].name
        );
        return Err(filter.refuse(problem, "give the flows their `address` and `vlan`"));
    }
    let has_priority = |flow: &usize| priority.is_none_or(|it| it == usize::from(site.network.flows[*flow].priority));
    Ok(named.unwrap_or(left).iter().copied().filter(|flow| left.contains(flow)).filter(has_priority).collect())
}

fn check_sizes(
    filter: &View<'_>,
    (site, node, _): Place<'_, '_>,
    flows: &[usize],
    notes: &mut Notes,
) -> Result<(), FileError> {
    filter.leaf::<bool>("stream-blocked-due-to-oversize-frame-enabled")?;
    if filter.leaf("stream-blocked-due-to-oversize-frame")? == Some(true) {
        return Err(filter.refuse(
            format!("`{}` is blocked after an oversize frame", site.network.flows[flows[0]].name),
            "reset the filter",
        ));
    }
    let Some(limit) = filter.leaf::<u32>("max-sdu-size")?.filter(|&bytes| bytes > 0) else { return Ok(()) };
    let passes = |&flow: &usize| {
        fits(&site.network.flows[flow].name, site.frame_at(node, flow), limit.into(), "this filter", notes)
    };
    flows.iter().try_for_each(passes).map_err(|invalid| filter.refuse(invalid.problem, invalid.remedy))
}

fn check_meter(
    filter: &View<'_>,
    (site, node, _): Place<'_, '_>,
    flows: &[usize],
    takes_best_effort: bool,
) -> Result<(), FileError> {
    if let Some(&flow) = flows.iter().find(|flow| site.passages[node][flow].outputs.is_empty()) {
        return Err(filter.refuse(
            format!("it meters `{}` at its listener, which is not modelled", site.network.flows[flow].name),
            "meter it on its way",
        ));
    }
    match takes_best_effort {
        true => Err(filter.refuse(
            "best-effort frames would take its tokens too",
            "let it go by an address or a VLAN, or set `best-effort-frame = \"0B\"` if there are none",
        )),
        false => Ok(()),
    }
}

fn takes_best_effort(filter: &View<'_>, site: &Site<'_>, identities: &Identities) -> Result<bool, FileError> {
    Ok(site.network.ethernet.best_effort_frame > 0
        && filter.leaf("stream-handle")?.is_none_or(|handle| identities.broad.contains(&handle))
        && filter.leaf("stream-filter-enabled")? != Some(false)
        && filter.word("priority-spec")?.is_none_or(|it| ["wildcard", "zero"].contains(&it)))
}

/// What filters refer to, by id.
struct Tables<'a> {
    gates: BTreeMap<u32, View<'a>>,
    meters: BTreeMap<u32, View<'a>>,
}

impl<'a> Tables<'a> {
    fn of(component: &View<'a>, module: &str) -> Result<Self, FileError> {
        let own = component.at("stream-gates").by_module()?.into_iter().find(|it| it.module() == module);
        let gates =
            own.map(|own| own.at("stream-gate-instance-table").numbered("stream-gate-instance-id")).transpose()?;
        let meters = component.at("flow-meters/flow-meter-instance-table").numbered("flow-meter-instance-id")?;
        Ok(Self { gates: gates.into_iter().flatten().collect(), meters: meters.into_iter().collect() })
    }

    fn referred<'t>(
        table: &'t BTreeMap<u32, View<'a>>,
        filter: &View<'_>,
        leaf: &str,
    ) -> Result<Option<(u32, &'t View<'a>)>, FileError> {
        let Some(id) = filter.leaf::<u32>(leaf)? else { return Ok(None) };
        let missing =
            || filter.at(leaf).refuse(format!("there is none with the id {id}"), "give the file that has it too");
        Ok(Some((id, table.get(&id).ok_or_else(missing)?)))
    }

    /// Its gate must be always open, with one internal priority or none.
    fn internal_priority(&self, filter: &View<'_>) -> Result<Option<u8>, FileError> {
        let Some((_, gate)) = Self::referred(&self.gates, filter, "stream-gate-ref")? else { return Ok(None) };
        let words = [&PRIORITY_WORDS[..], &["null"]].concat();
        let mut states = vec![(gate.word("admin-gate-states")?, gate.choice("admin-ipv", &words)?, false)];
        let entries = gate.at("admin-control-list").and(&gate.at("oper-control-list")).holders_of("index").each();
        if gate.leaf("gate-enable")? == Some(true) && !entries.is_empty() {
            // Older models have an entry's values in a container.
            let state = |entry: &View<'a>| {
                let own = entry.and(&entry.at("parameters"));
                let priority = own.choice("ipv-spec", &words)?.or(own.choice("ipv-value", &words)?);
                Ok((
                    Some(own.word("gate-state-value")?.unwrap_or("closed")),
                    priority,
                    own.at("interval-octet-max").exists(),
                ))
            };
            states = entries.iter().map(state).collect::<Result<_, FileError>>()?;
        }
        states.push((gate.word("oper-gate-state")?, gate.choice("oper-ipv", &words)?.or(states[0].1), false));
        let real = |priority: Option<usize>| priority.filter(|&priority| priority < PRIORITY_WORDS.len());
        let is_shut = ["gate-closed-due-to-invalid-rx", "gate-closed-due-octets-exceeded"]
            .iter()
            .any(|it| gate.texts(it).contains(&"true"));
        if is_shut || states.iter().any(|it| it.0 == Some("closed") || real(it.1) != real(states[0].1) || it.2) {
            return Err(gate.refuse(
                "a stream gate that closes, counts octets or changes its internal priority is not modelled",
                "keep it open",
            ));
        }
        // The times of a gate that never changes do not matter, nor does a list that does not run.
        gate.know(
            "index operation-name time-interval-value numerator denominator seconds nanoseconds tick-granularity",
        );
        gate.know(
            "gate-state-value ipv-spec ipv-value interval-octet-max admin-control-list-length oper-control-list-length",
        );
        gate.know("gate-closed-due-to-invalid-rx-enable gate-closed-due-octets-exceeded-enable");
        Ok(real(states[0].1).map(|priority| priority as u8))
    }

    /// It charges a frame from its destination address to its FCS.
    fn policer(&self, filter: &View<'_>) -> Result<Option<Meter>, FileError> {
        if filter.leaf("flow-meter-enable")? == Some(false) {
            filter.know("flow-meter-ref");
            return Ok(None);
        }
        let Some((id, meter)) = Self::referred(&self.meters, filter, "flow-meter-ref")? else { return Ok(None) };
        let setting = setting(meter, 8)?;
        let passes_yellow = meter.leaf::<u32>("excess-burst-size")?.is_some_and(|it| it > 0)
            && meter.leaf("drop-on-yellow")? != Some(true);
        if meter.leaf("flow-meter-enabled")? == Some(false) {
            meter.pass_over();
            return Ok(None);
        }
        if passes_yellow || meter.leaf("mark-all-frames-red")? == Some(true) {
            return Err(meter.refuse(
                "a meter that passes yellow frames, or marks all red, is not modelled",
                "set `drop-on-yellow`, or an `excess-burst-size` of 0",
            ));
        }
        meter.know("excess-information-rate coupling-flag color-mode drop-on-yellow mark-all-frames-red-enable");
        Ok(Some(Meter { name: format!("flow meter {id}"), flows: Vec::new(), setting, overhead: 0, group: None }))
    }
}

/// The burst's leaf counts in so many `bits`.
fn setting(view: &View<'_>, bits: u64) -> Result<Setting, FileError> {
    let rate = Rational::from(view.required::<u64>("committed-information-rate")?);
    Ok(Setting { rate, burst: bits * u64::from(view.required::<u32>("committed-burst-size")?) })
}

/// Older models have the schedulers in the `component`, and not in each `filter`.
fn scheduler(filter: &View<'_>, component: &View<'_>, site: &Site<'_>) -> Result<Option<Meter>, FileError> {
    let (scope, reference) = (filter.and(component), filter.at("scheduler"));
    let own =
        |table: &str, key: &str| Ok::<BTreeMap<_, _>, FileError>(scope.at(table).numbered(key)?.into_iter().collect());
    let schedulers = own("schedulers/scheduler-instance-table", "scheduler-instance-id")?;
    let groups = own("scheduler-groups/scheduler-group-instance-table", "scheduler-group-instance-id")?;
    let mut found = None;
    if reference.leaf("scheduler-enable")? == Some(true) {
        let missing = || reference.refuse("a reference is missing", "name the scheduler, and its group");
        let (id, scheduler) = Tables::referred(&schedulers, &reference, "scheduler-ref")?.ok_or_else(missing)?;
        let (group, limits) = Tables::referred(&groups, scheduler, "scheduler-group-ref")?.ok_or_else(missing)?;
        let residence = Duration::NANOSECOND * limits.required::<u32>("max-residence-time")?.into();
        let (name, overhead) = (format!("scheduler {id}"), site.network.ethernet.wire_bits(0) as i64);
        found = Some(Meter {
            name,
            flows: Vec::new(),
            setting: setting(scheduler, 1)?,
            overhead,
            group: Some((group, residence)),
        });
    }
    reference.know("scheduler-ref");
    ["schedulers", "scheduler-groups"].iter().for_each(|table| filter.at(table).pass_over_unread_entries());
    Ok(found)
}

/// The worst that it states for any pair of ports.
fn read_timing(component: &View<'_>, found: &mut Found) -> Result<(), FileError> {
    for row in component.holders_of("reception-port").each() {
        row.know("reception-port transmission-port");
        let ppm = row.leaf::<u32>("clock-rate-deviation-max")?.map(|ppm| Rational::new(ppm.into(), 1_000_000));
        found.clock.tolerance = found.clock.tolerance.take().max(ppm);
        found.clock.jitter = found.clock.jitter.max(time(&row, "clock-offset-variation-max")?);
        let [least, most, recognition] =
            ["processing-delay-min", "processing-delay-max", "arrival-recognition-delay-max"].map(|it| time(&row, it));
        let (least, most) = (least?.unwrap_or_default(), most?.unwrap_or_default() + recognition?.unwrap_or_default());
        if most > Duration::ZERO {
            found.latency =
                Some(found.latency.map_or([least.min(most), most], |known| [known[0].min(least), known[1].max(most)]));
        }
    }
    Ok(())
}
