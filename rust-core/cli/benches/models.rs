//! What reading and monitoring an INET model cost, beside INET alone.

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{best_seconds, report, run, skewline};

const QUIET: [&str; 4] =
    ["-uCmdenv", "--**.statistic-recording=false", "--**.scalar-recording=false", "--**.param-recording=false"];
const LINE: &str = "../../simulations/industrial-line";
const VEHICLE: &str = "tsn/combiningfeatures/invehicle/omnetpp.ini";

fn main() {
    let doctor = skewline().args(["doctor", "--json"]).output().unwrap().stdout;
    let doctor: serde_json::Value = serde_json::from_slice(&doctor).unwrap();
    let (Some(launcher), Some(inet)) = (doctor["plugin"].as_str(), doctor["inet"].as_str()) else {
        return println!("NOT MEASURED: reading and monitoring a model, because the plugin is not built");
    };
    let (showcases, scratch) = (Path::new(inet).join("showcases"), tempfile::tempdir().unwrap());
    let plain = |folder: &Path, arguments: &[&str]| {
        let mut command = Command::new(launcher);
        command.current_dir(folder).args(QUIET).arg("--result-dir").arg(scratch.path()).args(arguments);
        move || run(&mut command)
    };
    // A verdict other than `bounded` ends with status 1.
    let ours = |arguments: &[&str]| {
        let mut command = skewline();
        command.current_dir(&showcases).args(arguments);
        move || assert!(command.output().unwrap().status.code().is_some_and(|code| code <= 1))
    };

    let mut start_up = plain(&showcases, &[VEHICLE, "-cManualTsn", "-r0", "--sim-time-limit=1fs"]);
    let [start_up, analysis] = best_seconds(5, [&mut start_up, &mut ours(&["analyze", VEHICLE, "-cManualTsn"])]);
    println!("INET starts the invehicle showcase in {start_up:.2} s, and analyze takes {analysis:.2} s");
    report("analyze against INET's start-up", analysis / start_up, analysis <= 5.0 * start_up, "5 or less");

    for config in ["-cManualTsn", "-cAutomaticTsn"] {
        let imported = scratch.path().join("vehicle.toml");
        run(skewline().current_dir(&showcases).args(["import", VEHICLE, config, "-o"]).arg(&imported));
        let inet = |limit: &str| plain(&showcases, &[VEHICLE, config, "-r0", &format!("--sim-time-limit={limit}")]);
        let mut builtin = ours(&["simulate", imported.to_str().unwrap(), "--for=20s"]);
        let [builtin, whole, start_up] = best_seconds(5, [&mut builtin, &mut inet("0.1s"), &mut inet("1fs")]);
        let ratio = (whole - start_up) / 0.1 / (builtin / 20.0);
        report(
            &format!("The built-in engine against INET, on invehicle {config}"),
            ratio,
            ratio >= 500.0,
            "500 or more",
        );
    }

    // Its flows start at 3 s, so each side's run up to then is taken away.
    let (line, imported) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(LINE), scratch.path().join("line.toml"));
    run(skewline().current_dir(&line).args(["import", "omnetpp.ini", "-cSteady", "-o"]).arg(&imported));
    let inet = |limit: &str| plain(&line, &["-cSteady", &format!("--sim-time-limit={limit}")]);
    let builtin = |limit: &str| ours(&["simulate", imported.to_str().unwrap(), "--for", limit]);
    let [long, short, whole, start_up] =
        best_seconds(2, [&mut builtin("503s"), &mut builtin("3s"), &mut inet("5s"), &mut inet("3s")]);
    let ratio = (whole - start_up) / 2.0 / ((long - short) / 500.0);
    report("The built-in engine against INET, on the industrial line", ratio, ratio >= 500.0, "500 or more");

    // Each side's start-up, and so our dry run, is taken away.
    let overhead = |what: &str, [bare, bare_start, watched, watched_start]: [f64; 4]| {
        let ratio = (watched - watched_start) / (bare - bare_start);
        report(what, ratio, ratio <= 1.15, "1.15 or less");
    };
    let bare =
        |limit: &str| plain(&showcases, &[VEHICLE, "-cStandardEthernet", "-r0", &format!("--sim-time-limit={limit}")]);
    let watched = |limit: &str| ours(&["simulate", VEHICLE, "-cStandardEthernet", "--engine=inet", "--for", limit]);
    let times = best_seconds(7, [&mut bare("0.5s"), &mut bare("1fs"), &mut watched("0.5s"), &mut watched("1fs")]);
    overhead("simulate --engine inet against INET alone", times);

    let [with, without] = ["with", "without"].map(|name| scratch.path().join(name));
    fs::write(scratch.path().join("ring.toml"), skewline_formats::scenario::to_toml(&common::ring(6, 24))).unwrap();
    for folder in [&with, &without] {
        run(skewline().current_dir(scratch.path()).args(["export", "ring.toml", "--to=inet", "-o"]).arg(folder));
    }
    let ned = fs::read_to_string(with.join("Scenario.ned")).unwrap();
    let ned = ned.replace("skewline.AtsNetworkBase", "inet.networks.base.TsnNetworkBase").replace("AtsNet", "TsnNet");
    fs::write(without.join("Scenario.ned"), ned).unwrap();
    let [long, short] = ["--sim-time-limit=0.2s", "--sim-time-limit=1fs"];
    let mut runs = [plain(&without, &[long]), plain(&without, &[short]), plain(&with, &[long]), plain(&with, &[short])];
    overhead(
        "A run with BoundMonitor against one without",
        best_seconds(7, runs.each_mut().map(|run| run as &mut dyn FnMut())),
    );
}
