//! Set RELEASED to a commit to measure against it too, and SCENARIOS to further files for that, as in PATH.

mod common;
mod released;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{best_seconds, report, ring, run, skewline};
use released::Released;
use skewline_core::analysis::analyze;
use skewline_core::network::{Kind, Network};
use skewline_core::source::Sending;
use skewline_sim::{Options, simulate};

const INET_RUN: &str = "0.1s";

/// A run of the built-in engine, and its link crossings.
fn builtin<'a>(network: &'a Network, duration: &str) -> (impl FnMut() + use<'a>, f64) {
    let (analysis, options) = (analyze(network).unwrap(), Options::new(duration.parse().unwrap()));
    let work = move || simulate(network, &analysis, &options, &mut ()).unwrap().crossings;
    let crossings = work() as f64;
    (move || assert!(work() > 0), crossings)
}

fn cost_ratio([few, many]: &[Network; 2]) -> f64 {
    let ((mut run_few, few_crossings), (mut run_many, many_crossings)) = (builtin(few, "20s"), builtin(many, "20s"));
    let [few_seconds, many_seconds] = best_seconds(7, [&mut run_few, &mut run_many]);
    (many_seconds / many_crossings) / (few_seconds / few_crossings)
}

fn main() {
    let mut sizes = [24, 2_400].map(|flows| ring(6, flows));
    let (few, ratio) = (sizes[0].clone(), cost_ratio(&sizes));
    report("Cost of a frame at 2,400 flows against 24", ratio, ratio <= 2.0, "2 or less");
    sizes.iter_mut().flat_map(|network| &mut network.flows).for_each(|flow| flow.sending = Sending::GREEDY);
    let ratio = cost_ratio(&sizes);
    report("The same if all flows start at one instant", ratio, ratio <= 2.0, "2 or less");

    let folder = tempfile::tempdir().unwrap();
    let scenario = folder.path().join("ring.toml");
    fs::write(&scenario, skewline_formats::scenario::to_toml(&few)).unwrap();
    let growth = peak_memory(&scenario, "200s") / peak_memory(&scenario, "20s");
    report("Peak memory of a run ten times as long", growth, growth < 1.1, "no growth");
    if let Ok(commit) = std::env::var("RELEASED") {
        let (released, further) = (Released::build(&commit), std::env::var_os("SCENARIOS"));
        let files = further.iter().flat_map(std::env::split_paths);
        [scenario].into_iter().chain(files).for_each(|file| against_release(&released, &file));
    }

    let doctor: serde_json::Value =
        serde_json::from_slice(&skewline().args(["doctor", "--json"]).output().unwrap().stdout).unwrap();
    match doctor["plugin"].as_str() {
        Some(launcher) => {
            against_inets_modules(few, launcher, folder.path());
            against_inet(&ring(10, 241), launcher, folder.path());
        }
        None => println!("NOT MEASURED: the comparisons with INET, because the plugin is not built"),
    }
}

fn against_release(released: &Released, file: &Path) {
    let network = skewline_formats::scenario::Scenario::read(file).unwrap().network().unwrap();
    let (mut work, _) = builtin(&network, "5s");
    let (mut now, mut then) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..5 {
        now = now.min(best_seconds(3, [&mut work])[0]);
        then = then.min(released.simulate(file, "5s"));
    }
    report(&format!("A run of {} against the release", file.display()), now / then, now <= then, "1 or less");
}

/// Read from /proc just before the process ends.
fn peak_memory(scenario: &Path, duration: &str) -> f64 {
    let mut child = skewline()
        .args(["simulate", "--for", duration])
        .arg(scenario)
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    let mut kilobytes = f64::NAN;
    while child.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        kilobytes = peak.unwrap_or(kilobytes);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    kilobytes
}

/// Leaves out the configurator and the monitor, which stock INET does not have.
fn export(network: &Network, folder: &Path) {
    fs::write(folder.join("ring.toml"), skewline_formats::scenario::to_toml(network)).unwrap();
    run(skewline().current_dir(folder).args(["export", "ring.toml", "--to=inet", "-o", "."]));
    let ned = fs::read_to_string(folder.join("Scenario.ned")).unwrap();
    let ned = ned
        .replace("skewline.AtsNetworkBase", "inet.networks.base.TsnNetworkBase")
        .replace("AtsNetworkBase", "TsnNetworkBase");
    fs::write(folder.join("Scenario.ned"), ned).unwrap();
}

fn in_inet(launcher: &str, folder: &Path, limit: &str) -> Command {
    let mut command = Command::new(launcher);
    command.current_dir(folder).args(["-uCmdenv", "--**.statistic-recording=false", "--**.param-recording=false"]);
    command.arg(format!("--sim-time-limit={limit}"));
    command
}

fn against_inets_modules(mut network: Network, launcher: &str, folder: &Path) {
    // INET's own meter is per-flow.
    network.regulators.kind = Kind::PerFlow;
    export(&network, folder);
    let inet = |stock: bool| {
        let mut command = in_inet(launcher, folder, INET_RUN);
        command.args(["--**.nominalTickLength=1ns", "--**.packetOverheadLength=42B"]);
        if stock {
            command.args([
                r#"--**.clock.oscillator.typename="ConstantDriftOscillator""#,
                r#"--**.meter[*].typename="EligibilityTimeMeter""#,
            ]);
        }
        move || run(&mut command)
    };
    let [plugin, stock] = best_seconds(15, [&mut inet(false), &mut inet(true)]);
    report("Time with our oscillator and meter against INET's own", plugin / stock, plugin <= stock, "1 or less");
}

fn against_inet(network: &Network, launcher: &str, folder: &Path) {
    export(network, folder);
    let ((mut ours, our_crossings), (_, inet_crossings)) = (builtin(network, "10s"), builtin(network, INET_RUN));
    let [mut whole, mut start_up] = [INET_RUN, "1ns"].map(|limit| in_inet(launcher, folder, limit));
    let [builtin, whole, start_up] = best_seconds(5, [&mut ours, &mut || run(&mut whole), &mut || run(&mut start_up)]);
    let [fast, slow] = [our_crossings / builtin, inet_crossings / (whole - start_up)];
    println!("Link crossings per second with 241 flows: {fast:.0} built in, {slow:.0} in INET");
    report("The built-in engine against INET", fast / slow, fast >= 1_000.0 * slow, "1000 or more");
}
