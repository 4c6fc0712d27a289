//! The regulators' settings as CSV, in the names and units of the IEEE ATS YANG model, and what an export says of itself.

use anyhow::{Result, anyhow};
use skewline_core::Duration;
use skewline_core::analysis::Analysis;
use skewline_core::network::{Bucket, Flow, PortSpec};
use skewline_core::regulator::Setting;
use skewline_formats::output::csv_text;

use super::{Analyzed, first_few};

const RATE: &str = "committed-information-rate";
const BURST: &str = "committed-burst-size";
const RESIDENCE: &str = "max-residence-time";

/// One flow of one scheduler.
struct Row<'a> {
    node: &'a str,
    /// Empty in a talker.
    from: &'a str,
    flow: &'a Flow,
    group: usize,
    setting: &'a Setting,
    bucket: Option<&'a Bucket>,
    /// One that never drops a conforming frame.
    safe_residence: Option<Duration>,
}

/// In bit/s, bits and nanoseconds, all rounded up.
pub(crate) fn csv(analyzed: Analyzed<'_>) -> Result<Vec<u8>> {
    let (meters, mut writer) = (&analyzed.network.meters, csv::Writer::from_writer(Vec::new()));
    // Rows with the same meter are one bucket. Without meters, no two rows are.
    let last_column = |name: &str| if meters.is_empty() { vec![] } else { vec![csv_text(name).to_string()] };
    let places = ["node", "from", "flow", "priority", "scheduler-group"];
    writer.serialize((places, [RATE, BURST, RESIDENCE], last_column("meter")))?;
    for row in rows(analyzed) {
        let limit = row.bucket.and_then(|it| if it.policer { Some(Duration::ZERO) } else { it.max_residence });
        let nanoseconds = |time: Duration| (time.seconds() / Duration::NANOSECOND.seconds()).ceil();
        let residence = limit.or(row.safe_residence).map(|time| row.leaf::<u32>(RESIDENCE, nanoseconds(time), "ns"));
        writer.serialize((
            [row.node, row.from, &row.flow.name].map(csv_text),
            (row.flow.priority, row.group),
            row.leaf::<u64>(RATE, row.setting.rate.ceil(), "bit/s")?,
            row.leaf::<u32>(BURST, row.setting.burst.into(), "bits")?,
            residence.transpose()?,
            last_column(row.bucket.and_then(|it| it.meter).map_or("", |it| &meters[it].name)),
        ))?;
    }
    Ok(writer.into_inner()?)
}

/// What that table lacks.
pub(crate) fn left_out(analyzed @ Analyzed { network, .. }: Analyzed<'_>) -> impl Iterator<Item = String> {
    let any = |has: fn(&PortSpec) -> bool| network.ports.iter().any(has);
    let mechanisms = [
        ("idle slopes", any(|port| !port.idle_slopes.is_empty())),
        ("gates", any(|port| !port.gates.is_empty())),
        ("preemption", any(|port| !port.express.is_empty())),
        ("phases", network.flows.iter().any(|flow| flow.phase.is_some())),
        ("FRER", network.flows.iter().any(|flow| !flow.eliminate.is_empty())),
    ];
    let lacking: Vec<_> = mechanisms.iter().filter(|it| it.1).map(|it| it.0).collect();
    let is_empty = rows(analyzed).next().is_none();
    let empty =
        is_empty.then(|| "there is no regulator or meter to write, so the table has only its header".to_owned());
    let others = (!lacking.is_empty())
        .then(|| format!("the table leaves out the {}; use --to yang or --to tc", lacking.join(", ")));
    empty.into_iter().chain(others)
}

/// How the bounds of the files that were `loaded` compare with the scenario's, and whether they keep all its guarantees.
pub(crate) fn read_back(Analyzed { network, analysis, .. }: Analyzed<'_>, loaded: &Analysis) -> (String, bool) {
    let pairs = || analysis.paths.iter().zip(&loaded.paths).map(|(old, new)| (old, new, &network.flows[old.flow]));
    let is_worse = |old: Option<bool>, new: Option<bool>| old == Some(true) && new != old;
    let lost = pairs().filter(|(old, new, flow)| {
        (old.bound().is_some() && new.bound().is_none())
            || is_worse(old.meets_deadline(flow), new.meets_deadline(flow))
            || is_worse(old.meets_jitter(flow), new.meets_jitter(flow))
    });
    let mut lost: Vec<_> = lost.map(|it| it.2.name.as_str()).collect();
    lost.dedup();
    let changes = pairs().filter_map(|(old, new, flow)| Some((new.bound()? - old.bound()?, &flow.name)));
    let text = match changes.filter(|it| it.0 != Duration::ZERO).max_by_key(|it| it.0.abs()) {
        _ if !lost.is_empty() => format!(
            "As the devices would have them, the settings lose a guarantee of {}. To see why, analyze what `import --config` makes of them.",
            first_few(&lost)
        ),
        Some((change, flow)) => format!(
            "Read back, they keep every guarantee. As the devices would have them, a bound moves by at most {}, that of {flow}.",
            change.abs().in_whole_nanoseconds()
        ),
        None => "Read back, they give the same bounds.".to_owned(),
    };
    (text, lost.is_empty())
}

impl Row<'_> {
    fn leaf<T: TryFrom<i128>>(&self, leaf: &str, value: i128, unit: &str) -> Result<T> {
        let (flow, node, bits) = (&self.flow.name, self.node, 8 * size_of::<T>());
        T::try_from(value).map_err(|_| {
            anyhow!(
                "the {leaf} of {flow} at {node} would be {value} {unit}, beyond that YANG leaf's {bits} bits; lower it"
            )
        })
    }
}

fn rows(analyzed @ Analyzed { network, analysis, .. }: Analyzed<'_>) -> impl Iterator<Item = Row<'_>> {
    let routes = &analysis.routes;
    let forwarded = routes.hops.iter().zip(&analysis.settings).filter_map(move |(hop, setting)| {
        let ([from, node], group) = (analyzed.port_ends(hop.port), hop.group?);
        let bucket = hop.metering.map(|metering| &routes.schedulers[metering.scheduler]);
        let (flow, safe_residence) = (&network.flows[hop.flow], analysis.regulators[group].max_residence);
        Some(Row { node, from, flow, group, setting: setting.as_ref()?, bucket, safe_residence })
    });
    let in_talkers = network.flows.iter().zip(&routes.flows).filter_map(move |(flow, route)| {
        let bucket = &routes.schedulers[route.metering?.scheduler];
        let (node, setting) = (analyzed.node(bucket.node), analysis.meters[bucket.meter?].as_ref()?);
        Some(Row { node, from: "", flow, group: bucket.group, setting, bucket: Some(bucket), safe_residence: None })
    });
    forwarded.chain(in_talkers)
}
