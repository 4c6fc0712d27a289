use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use skewline_core::audit::{Audit, Findings};
use skewline_core::units::{self, Dimension};
use skewline_core::{Duration, Envelope, Invalid, Rational, TrueTime};
use skewline_formats::clock_log::{self, Series};
use skewline_formats::scenario::Scenario;

use super::Status;
use crate::console;

const MOST_CLOCKS: usize = 256;
const CAVEAT: &str =
    "Samples miss what happens between them, so these figures are only a lower estimate. Add a margin.";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// CSV files of time and time error against the reference, or ptp4l logs
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Find the smallest eta for this rho [default: that of 100 ppm clocks]
    #[arg(long, value_parser = number)]
    rho: Option<Rational>,
    /// Find the smallest rho for this eta; with --rho, check the two
    #[arg(long, value_name = "TIME")]
    eta: Option<Duration>,
    /// Check this promise of Delta
    #[arg(long, value_name = "TIME")]
    sync: Option<Duration>,
    /// Check this scenario's promises
    #[arg(long, value_name = "FILE", conflicts_with_all = ["rho", "eta", "sync"])]
    scenario: Option<PathBuf>,
    /// Leave out a ptp4l log's samples before its servo first locks
    #[arg(long)]
    after_lock: bool,
    /// Leave out this much at the start of each clock's samples
    #[arg(long, value_name = "TIME", default_value = "0s")]
    skip: Duration,
    /// Start every clock at time zero, for logs from hosts whose time stamps are unrelated
    #[arg(long)]
    align: bool,
    /// The unit of a CSV file's time column [default: from its header, or else s]
    #[arg(long, value_name = "UNIT", value_parser = clock_log::time_unit)]
    time_unit: Option<Duration>,
    /// The unit of its error columns [default: from its header, or else s]
    #[arg(long, value_name = "UNIT", value_parser = clock_log::time_unit)]
    error_unit: Option<Duration>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn number(text: &str) -> Result<Rational, Invalid> {
    units::parse(text, Dimension::Number)
}

pub(crate) fn run(arguments: &Arguments) -> Result<Status> {
    let promise = match &arguments.scenario {
        Some(path) => Scenario::read(path)?.network()?.envelope(),
        None => Envelope {
            rho: arguments.rho.clone().unwrap_or(Envelope::tsn().rho),
            eta: arguments.eta.map_or(Envelope::tsn().eta, Duration::seconds),
            delta: arguments.sync.map(Duration::seconds),
        },
    };
    promise.validate()?;
    let clocks = read_clocks(arguments)?;
    let findings = audit_together(&clocks, &promise);
    let checks_rate = arguments.scenario.is_some() || (arguments.rho.is_some() && arguments.eta.is_some());
    let breach = match (checks_rate, arguments.sync) {
        (true, _) => findings.breach,
        // Only Delta is promised, so audit again with an eta that nothing breaks.
        (false, Some(_)) => {
            audit_together(&clocks, &Envelope { eta: Duration::LIMIT.seconds(), ..promise.clone() }).breach
        }
        (false, None) => None,
    };
    let names: Vec<_> = ["the reference"].into_iter().chain(clocks.iter().map(|clock| clock.name.as_str())).collect();
    let breach = breach.map(|breach| breach.describe(&names));
    let checked = checks_rate || arguments.sync.is_some();

    let finds_rho = arguments.eta.is_some() && arguments.rho.is_none();
    let (rho, eta) =
        if finds_rho { (findings.rho, promise.eta.to_f64()) } else { (promise.rho.to_f64(), findings.eta) };
    let samples: usize = clocks.iter().map(|clock| clock.samples.len()).sum();
    if arguments.json {
        console::print_json(&json!({
            "format": 1, "rho": rho, "eta_s": eta, "delta_s": findings.delta,
            "clocks": names[1..], "samples": samples,
            "backward_steps": findings.backward_steps,
            "largest_backward_step_s": findings.largest_backward_step.seconds_f64(),
            "promises_kept": checked.then_some(breach.is_none()), "broken_promise": breach, "caveat": CAVEAT,
        }))?;
    } else {
        let mut text = format!("# {samples} samples of {} clock(s) against the reference.\n# {CAVEAT}\n", clocks.len());
        text += &match findings.backward_steps {
            0 => "# No backward step.\n".to_owned(),
            count => format!(
                "# {count} backward step(s), up to {:.3}. No bound covers them.\n",
                findings.largest_backward_step
            ),
        };
        if checked {
            text += &breach
                .as_ref()
                .map_or("# The promises were kept.\n".into(), |breach| format!("# Broken promise: {breach}.\n"));
        }
        console::print(text + &section(rho, Some(&promise.rho).filter(|_| !finds_rho), eta, findings.delta)?)?;
    }
    Ok(Status::well_if(breach.is_none() && findings.backward_steps == 0))
}

/// Rounded up, so that the clocks that were audited keep it.
fn section(rho: f64, exact_rho: Option<&Rational>, eta: f64, delta: f64) -> Result<String> {
    if rho > 3.0 {
        return Ok("# No rho goes with this eta: a clock jumps. Give a larger --eta, or use --rho.".into());
    }
    let rho = exact_rho.map_or_else(|| Rational::from_f64(rho), |rho| Ok(rho.clone()))?;
    let rho = rho.round_up_to(&Rational::new(1, 1_000_000_000_000));
    let time = |seconds: f64| -> Result<Duration> {
        Ok(Duration::at_least(&Rational::from_f64(seconds)?.round_up_to(&Duration::PICOSECOND.seconds())))
    };
    let sync = format!("sync = \"{}\"    # Delta; leave it out if the clocks run free", time(delta)?);
    Ok(format!("[clocks]\nrho = \"{rho}\"\neta = \"{}\"\n{sync}", time(eta)?))
}

fn read_clocks(arguments: &Arguments) -> Result<Vec<Series>> {
    let mut options = clock_log::Options::default();
    (options.time_unit, options.error_unit) = (arguments.time_unit, arguments.error_unit);
    options.after_lock = arguments.after_lock;
    let mut clocks = Vec::new();
    for path in &arguments.files {
        let log = clock_log::read(path, &options)?;
        log.notes.iter().for_each(|note| console::note(format_args!("{}: {note}", path.display())));
        let several = log.clocks.len() > 1;
        for mut clock in log.clocks {
            let file = path.file_name().unwrap_or_default().display();
            clock.name = if several { format!("{} in {file}", clock.name) } else { file.to_string() };
            let start = clock.samples[0].0;
            clock.samples.retain(|sample| sample.0 >= start + arguments.skip);
            ensure!(clock.samples.len() >= 2, "--skip leaves {} fewer than two samples; skip less", clock.name);
            if arguments.align {
                clock.samples.iter_mut().for_each(|sample| sample.0 = TrueTime::at(sample.0 - start));
            }
            clocks.push(clock);
        }
        ensure!(clocks.len() <= MOST_CLOCKS, "there are over {MOST_CLOCKS} clocks; audit them in groups");
    }
    let latest_start = clocks.iter().map(|clock| clock.samples[0].0).max();
    if clocks.iter().any(|clock| clock.samples.last().map(|sample| sample.0) < latest_start) {
        console::note("some clocks were not recorded at the same time, so they are not compared; see --align");
    }
    Ok(clocks)
}

/// Samples all clocks at every time at which any was recorded, linear in between. The reference is clock 0.
fn audit_together(clocks: &[Series], promise: &Envelope) -> Findings {
    let mut audit = Audit::new(clocks.len() + 1, promise, false);
    let mut next = vec![0; clocks.len()];
    let mut errors = vec![Some(Duration::ZERO); clocks.len() + 1];
    while let Some(time) = clocks.iter().zip(&next).filter_map(|(clock, &next)| Some(clock.samples.get(next)?.0)).min()
    {
        for ((clock, next), error) in clocks.iter().zip(&mut next).zip(&mut errors[1..]) {
            let before = next.checked_sub(1).map(|last| clock.samples[last]);
            *error = match (before, clock.samples.get(*next)) {
                (_, Some(&(at, error))) if at == time => {
                    *next += 1;
                    Some(error)
                }
                (Some(before), _) if before.0 == time => Some(before.1),
                (Some(before), Some(after)) => {
                    let share = (time - before.0).seconds_f64() / (after.0 - before.0).seconds_f64();
                    Some(before.1 + Duration::from_seconds_f64((after.1 - before.1).seconds_f64() * share))
                }
                _ => None,
            };
        }
        audit.sample(time, &errors);
    }
    audit.findings().clone()
}
