//! An interface's traffic classes, transmission selection and preemption.

use skewline_core::network::{Ethernet, PRIORITIES, PortSpec};
use skewline_core::{Duration, Rational};

use super::gates;
use crate::FileError;
use crate::devices::notes::Notes;
use crate::devices::overlay::found::{self, Condition, Found, MADE_UP_INTERFACE, Preemptable, STRANGE_INTERFACE};
use crate::devices::site::{self, Site};
use crate::devices::yang::description;
use crate::devices::yang::tree::View;

const QUEUES: [&str; PRIORITIES] = ["0", "1", "2", "3", "4", "5", "6", "7"];

pub(super) fn read(
    root: &View<'_>,
    site: &Site<'_>,
    node: usize,
    found: &mut Found,
    notes: &mut Notes,
) -> Result<(), FileError> {
    let name = &site.network.nodes[node].name;
    for interface in root.at("interfaces").and(&root.at("interfaces-state")).at("interface").entries(&["name"])? {
        // The models for end stations have on the interface what the others have on its bridge port.
        let (own, both) = (interface.required::<String>("name")?, interface.and(&interface.at("bridge-port")));
        let Some(port) = site.port_named(node, &own) else {
            let settings =
                ["gate-parameter-table", "gate-parameters", "cbsa", "frame-preemption-parameters", "traffic-class"];
            if settings.iter().any(|it| both.at(it).exists())
                && !site.ports[node].iter().all(|&port| site.is_named(port))
            {
                return Err(interface.refuse(
                    format!("no port of `{name}` is called `{own}`"),
                    "give each of its ports its `interface`",
                ));
            }
            notes.add(STRANGE_INTERFACE, format!("{own} of {name}"));
            interface.pass_over();
            continue;
        };
        if !site.is_named(port) && !interface.texts("description").contains(&description(site, port).as_str()) {
            notes.add(MADE_UP_INTERFACE, name);
        }
        check_link(&interface, site, port)?;
        check_tags(&interface.at("bridge-port"), site, port)?;
        let mut settings = found::Port::default();
        found.queues = found.queues.max(read_classes(&both.at("traffic-class"), site, port, &mut settings)?);
        read_selection(&both, site.spec(port), &mut settings)?;
        settings.scales_slopes = !site.owner(port).capabilities.offloads;
        settings.preemptable = read_preemption(&both.at("frame-preemption-parameters"), site, port)?;
        let table = both.at("gate-parameter-table").and(&both.at("gate-parameters"));
        settings.gates =
            gates::read(&table, site.spec(port).is_some_and(|it| !it.gates.is_empty()), &site.label(port), notes)?;
        for (queue, entry) in
            table.at("queue-max-sdu-table").and(&both.at("max-sdu-table")).numbered("traffic-class")?
        {
            let limit = entry.leaf::<u32>("queue-max-sdu")?.filter(|&bytes| bytes > 0 && queue < PRIORITIES as u32);
            settings.conditions.extend(limit.map(|bytes| (queue as u8, Condition::LargestPayload(bytes.into()))));
        }
        let tick =
            table.leaf::<u32>("tick-granularity")?.map(|tenths| Duration::PICOSECOND * (100 * i128::from(tenths)));
        found.clock.tick = found.clock.tick.max(tick);
        found.ports.insert(port, settings);
    }
    Ok(())
}

fn check_link(interface: &View<'_>, site: &Site<'_>, port: usize) -> Result<(), FileError> {
    let is_down = interface.leaf("enabled")? == Some(false)
        || interface.word("oper-status")?.is_some_and(|it| !matches!(it, "up" | "unknown"));
    let speed = interface.leaf::<u64>("speed")?.filter(|&it| it > 0).map(Rational::from);
    let Some(&hop) = site.hops[port].iter().chain(&site.hops[port ^ 1]).next() else { return Ok(()) };
    if is_down {
        return Err(interface.refuse(
            format!("`{}` is down, and `{}` needs it", site.interfaces[port], site.flow_of(hop).name),
            "enable it",
        ));
    }
    match speed.filter(|speed| speed != site.routes.ports[port].rate(site.network)) {
        Some(speed) => Err(interface.at("speed").refuse(
            format!("{} runs at {} bit/s, and not as the scenario says", site.label(port), speed.floor()),
            "correct the link's `rate`",
        )),
        None => Ok(()),
    }
}

/// A flow has one priority and one VLAN on its whole way.
fn check_tags(port_view: &View<'_>, site: &Site<'_>, port: usize) -> Result<(), FileError> {
    let [coming, going] =
        [port ^ 1, port].map(|port| site.hops[port].iter().map(|&hop| site.flow_of(hop)).collect::<Vec<_>>());
    let refuse = |leaf: &str, flow: &str| {
        Err(port_view.at(leaf).refuse(
            format!("this changes or drops the frames of `{flow}`, which is not modelled"),
            "leave tags as they are",
        ))
    };
    let tables = [
        "priority-regeneration",
        "pcp-decoding-table",
        "pcp-encoding-table",
        "vid-translations",
        "egress-vid-translations",
    ];
    let leaves = "pcp priority-code-point priority drop-eligible dei local-vid relay-vid priority0 priority1 priority2 priority3 priority4 priority5 priority6 priority7";
    tables.iter().for_each(|table| port_view.at(table).know(leaves));
    // It may count the header, the tag and the FCS too.
    let most = (site.network.ethernet.preamble + site.routes.ports[port].gap + Ethernet::HEADERS) / 8;
    if port_view.leaf::<u64>("media-dependent-overhead")?.is_some_and(|bytes| bytes > most) {
        return Err(
            port_view.refuse("`media-dependent-overhead` is more than the scenario's", "raise the port's `gap`")
        );
    }
    let (selection, admitted) =
        (port_view.word("pcp-selection")?.unwrap_or("8P0D"), port_view.word("acceptable-frame")?);
    let changes = |table: &str, key: &str, value: &str, priority: u8| -> Result<bool, FileError> {
        let maps = port_view.at(&format!("pcp-{table}-table/pcp-{table}-map")).entries(&["pcp"])?;
        let rows = maps
            .iter()
            .filter(|map| map.texts("pcp").contains(&selection))
            .map(|map| map.at("priority-map").numbered(key));
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        Ok(rows.iter().flatten().any(|(from, row)| {
            *from == u32::from(priority) && row.texts(value).iter().any(|to| to.parse() != Ok(priority))
        }))
    };
    for (flows, coding, keys, switch, translations) in [
        (
            &coming,
            "decoding",
            ["priority-code-point", "priority"],
            "enable-vid-translation-table",
            ["vid-translations", "local-vid"],
        ),
        (
            &going,
            "encoding",
            ["priority", "priority-code-point"],
            "enable-egress-vid-translation-table",
            ["egress-vid-translations", "relay-vid"],
        ),
    ] {
        let translated = if port_view.leaf(switch)? == Some(true) {
            port_view.at(translations[0]).texts(translations[1])
        } else {
            Vec::new()
        };
        for flow in flows {
            if selection != "8P0D" || changes(coding, keys[0], keys[1], flow.priority)? {
                return refuse(
                    if selection == "8P0D" { tables[1 + usize::from(coding == "encoding")] } else { "pcp-selection" },
                    &flow.name,
                );
            }
            if translated.iter().any(|vlan| vlan.parse() == Ok(site::vlan(flow))) {
                return refuse(translations[0], &flow.name);
            }
        }
    }
    for flow in &coming {
        if port_view
            .leaf::<u8>(&format!("priority-regeneration/priority{}", flow.priority))?
            .is_some_and(|new| new != flow.priority)
        {
            return refuse("priority-regeneration", &flow.name);
        }
        if admitted.is_some_and(|word| word.contains("untagged")) {
            return refuse("acceptable-frame", &flow.name);
        }
    }
    let lifted = [port_view.leaf::<u8>("default-priority")?, port_view.leaf("priority-regeneration/priority0")?];
    match lifted.iter().flatten().find(|&&priority| priority > 0 && site.network.ethernet.best_effort_frame > 0) {
        Some(priority) => Err(port_view.refuse(
            format!("`default-priority` or `priority-regeneration` gives best-effort frames priority {priority}"),
            "leave them priority 0, or set `best-effort-queue` and ignore that leaf",
        )),
        None => Ok(()),
    }
}

/// Returns their number, if that is given.
fn read_classes(
    view: &View<'_>,
    site: &Site<'_>,
    port: usize,
    settings: &mut found::Port,
) -> Result<Option<u8>, FileError> {
    let (table, mut classes) = (view.at("traffic-class-table"), site.owner(port).classes);
    let count = table.leaf::<u8>("number-of-traffic-classes")?;
    for priority in 0..PRIORITIES {
        if let Some(queue) = table.choice(&format!("priority{priority}"), &QUEUES)? {
            classes[priority] = queue as u8;
            settings.classes = Some(classes);
        } else {
            settings.unstated.push(priority as u8);
        }
    }
    let lacking = count.into_iter().flat_map(|count| count..PRIORITIES as u8);
    settings
        .conditions
        .extend(lacking.map(|queue| (queue, Condition::Unused("a number beyond `number-of-traffic-classes`".into()))));
    match count.filter(|count| !(1..=PRIORITIES as u8).contains(count)) {
        Some(_) => Err(table.refuse("`number-of-traffic-classes` is out of range", "give 1 to 8")),
        None => Ok(count),
    }
}

/// A class that the files do not name stays as the scenario's `spec` has it.
fn read_selection(view: &View<'_>, spec: Option<&PortSpec>, settings: &mut found::Port) -> Result<(), FileError> {
    let (mut algorithms, table) =
        ([None; PRIORITIES], view.at("transmission-selection-algorithm-table/transmission-selection-algorithm-map"));
    let queue_of = |entry: &View<'_>| entry.choice("traffic-class", &QUEUES).map(Option::unwrap_or_default);
    for (_, entry) in table.numbered("traffic-class")? {
        algorithms[queue_of(&entry)?] = entry.word("transmission-selection-algorithm")?;
    }
    let (mut slopes, shapers) = ([None; PRIORITIES], view.at("cbsa"));
    for (_, entry) in shapers.at("cbsa-parameter-table").numbered("traffic-class")? {
        // With a reservation protocol at work, only the operational one counts.
        let [asked, running] = [entry.leaf::<u64>("admin-idle-slope")?, entry.leaf("oper-idle-slope")?];
        slopes[queue_of(&entry)?] = running.filter(|&slope| slope > 0).or(asked);
    }
    for (queue, (algorithm, slope)) in (0..).zip(algorithms.into_iter().zip(slopes)) {
        let has_one = spec.is_some_and(|spec| spec.idle_slope(queue.into()).is_some());
        let shaper = match (algorithm, slope) {
            (None, None) => continue,
            (Some("credit-based-shaper"), None) if has_one => continue,
            (Some("credit-based-shaper"), _) | (None, Some(1..)) => Some(Rational::from(slope.unwrap_or(0))),
            (None, Some(0)) => has_one.then_some(Rational::ZERO),
            (Some(_), _) => None,
        };
        settings.slopes.insert(queue, shaper);
        settings.conditions.extend(match algorithm {
            None | Some("credit-based-shaper" | "asynchronous-traffic-shaping") => None,
            Some("strict-priority") => Some((queue, Condition::Unregulated)),
            // Such classes come after all others, whatever their numbers.
            Some(other) => Some((queue, Condition::Unused(format!("the algorithm {other}")))),
        });
    }
    Ok(())
}

fn read_preemption(view: &View<'_>, site: &Site<'_>, port: usize) -> Result<Option<Preemptable>, FileError> {
    let (table, mut preemptable) = (view.at("frame-preemption-status-table"), [false; PRIORITIES]);
    // It is false where the other end of the link does not take part.
    let is_active = view.leaf("preemption-active")? != Some(false);
    for (priority, status) in preemptable.iter_mut().enumerate() {
        let stated = table.choice(&format!("priority{priority}"), &["express", "preemptable"])?;
        let was_preemptable =
            site.spec(port).is_some_and(|it| it.is_preemptable(site.owner(port).classes[priority].into()));
        if table.exists() && stated.is_none() && was_preemptable {
            return Err(table.refuse(
                format!("priority {priority} is left out, which the scenario has as preemptable"),
                "give all eight",
            ));
        }
        *status = stated == Some(1) && is_active;
    }
    Ok((table.exists() || !is_active).then_some(Preemptable::Priorities(preemptable)))
}
