//! Holdover, elections and the standby domain.

use skewline_core::analysis::{Verdict, holdover};
use skewline_core::network::{GateEntry, Kind, PortSpec};
use skewline_sim::gptp::Incident;

use super::*;

/// From 10 s on, its frequency rises by 0.1 ppm each second, for 100 s.
fn warming() -> ClockSpec {
    let mut spec = ClockSpec::drifting(ppm(10));
    spec.temperature = vec![(at("10s"), 25.into()), (at("110s"), 35.into())];
    spec.per_kelvin = ppm(1);
    spec
}

fn incidents(run: &Run, node: usize) -> Vec<Incident> {
    run.gptp.incidents.iter().filter(|it| it.1 == node).map(|it| it.2).collect()
}

#[test]
fn a_clock_in_holdover_keeps_its_frequency_and_follows_its_oscillator() {
    let mut network = line(2);
    (network.nodes[2].clock, network.links[0].down) = (warming(), vec![[at("5s"), at("1000s")]]);
    let (samples, run) = run(&network, "30s");
    let (when, readings) = samples.0.last().unwrap();
    let expected = 0.1e-6 * (*when - at("10s")).seconds_f64().powi(2) / 2.0;
    assert!(((readings[2] - readings[0]).seconds_f64() / expected - 1.0).abs() < 1e-3);
    assert!(samples.largest([1, 0], at("1s")) < time("1ns"));
    // The last Sync came at 4.875 s, and three more were due.
    let (noticed, ..) = run.gptp.incidents[0];
    assert!(noticed > at("5.25s") && noticed < at("5.3s") && incidents(&run, 2) == [Incident::Holdover]);
}

#[test]
fn a_grandmaster_that_returns_too_far_off_steps_the_time() {
    for (returns, steps) in [("20s", false), ("40s", true)] {
        let mut network = line(1);
        (network.nodes[1].clock, network.links[0].down) = (warming(), vec![[at("5s"), at(returns)]]);
        network.flows[0].sending = Sending::Greedy { start: Some(LocalTime::at(time("1s"))) };
        gptp(&mut network).step_threshold = time("30us");
        let (samples, run) = run(&network, "60s");
        // It is 5 us ahead after 20 s, and 45 us after 40 s.
        let has_stepped = incidents(&run, 1).iter().any(|it| matches!(it, Incident::Step(by) if *by < time("-45us")));
        assert_eq!((has_stepped, samples.largest([1, 0], at("59s")) < time("200ns")), (steps, true));
        let analysis = analyze(&network).unwrap();
        let obstacle = accuracy(&network, &analysis, Figures::Described).obstacle(1).cloned();
        assert_eq!(obstacle.is_some_and(|it| it.what.contains("step")), steps);
    }
}

/// Its grandmaster is lost at 20 s. A gate at node 2 takes a flow from node 1.
fn orphans(change: impl FnOnce(&mut Gptp)) -> Network {
    let mut network = line(4);
    (network.nodes[1].clock, network.links[0].down) = (warming(), vec![[at("20s"), at("1000000000s")]]);
    // Only that oscillator changes.
    network.clocks.promise.drift_rate = Some(Rational::ZERO);
    network.nodes[1].promise.insert(network.clocks.promise.clone()).drift_rate = Some(Rational::new(1, 10_000_000));
    network.flows[0] = Flow::new("f", ["1", "2", "3"], 512, Contract::Period(time("1ms")));
    let flow = &mut network.flows[0];
    (flow.phase, flow.deadline, flow.priority) = (Some(LocalTime::at(time("20us"))), Some(time("100us")), 7);
    flow.sending = Sending::Greedy { start: Some(LocalTime::at(time("10s"))) };
    let mut port = PortSpec::new("2", "3");
    port.gates =
        [("60us", 7), ("940us", 0)].map(|(it, queue)| GateEntry { duration: time(it), open: vec![queue] }).into();
    (network.ports, network.regulators.kind) = (vec![port], Kind::None);
    change(gptp(&mut network));
    network
}

#[test]
fn a_backup_or_a_standby_keeps_the_schedule_that_holdover_loses() {
    let elected = orphans(|gptp| gptp.backups = vec!["4".into()]);
    let standing_by = orphans(|gptp| gptp.standby = Some("4".into()));
    // An election ends 1 s after the timeout.
    for (network, [earliest, latest]) in [(elected, ["21.375s", "21.375s"]), (standing_by, ["20.25s", "20.5s"])] {
        let (analysis, (samples, run)) = (analyze(&network).unwrap(), run(&network, "70s"));
        assert!(
            analysis.paths[0].is_guaranteed(&network.flows[0]) && run.tally.all_is_well(),
            "{}",
            analysis.paths[0].reason()
        );
        let (when, ..) = run.gptp.incidents.iter().find(|it| (it.1, it.2) == (4, Incident::Grandmaster)).unwrap();
        assert!((at(earliest)..=at(latest)).contains(when) && incidents(&run, 1).last() == Some(&Incident::Follows(4)));
        let bound = accuracy(&network, &analysis, Figures::Specified).between([1, 2], at("10s")).unwrap();
        assert!(samples.largest([1, 2], at("10s")) <= bound && bound < time("15us"));
    }
    let alone = orphans(|_| {});
    let analysis = analyze(&alone).unwrap();
    assert_eq!(
        (analysis.verdict(), analysis.paths[0].meets_deadline(&alone.flows[0])),
        (Verdict::Bounded, Some(false))
    );
    // The talker is 120 us ahead about 49 s after the loss, and from then on each frame waits too long for its window.
    let (_, run) = run(&alone, "80s");
    assert!(run.tally.paths[0].missed_deadlines > 10_000 && run.tally.violations() == 0);
}

#[test]
fn a_ring_takes_the_other_way_unless_its_tree_is_fixed() {
    let mut network = line(3);
    network.links.push(Link::new("3", "0", 1_000_000_000.into()));
    (network.nodes[1].clock, network.links[0].down) = (warming(), vec![[at("5s"), at("1000s")]]);
    assert!(run(&network, "40s").0.largest([1, 0], at("1s")) < time("200ns"));
    gptp(&mut network).tree = [["0", "1"], ["1", "2"], ["0", "3"]].map(|it| it.map(String::from)).into();
    assert!(run(&network, "40s").0.largest([1, 0], at("1s")) > time("40us"));
}

#[test]
fn a_schedule_outlasts_its_syncs_for_as_long_as_is_said_and_not_for_twice_that() {
    let mut network = orphans(|gptp| gptp.step_threshold = time("1ms"));
    // The talker falls behind, and its frames miss their window once that is about 38 us.
    (network.links[0].down, network.nodes[1].clock.per_kelvin) = (Vec::new(), ppm(-1));
    let lasts = holdover(&network, &analyze(&network).unwrap()).unwrap().unwrap();
    for (factor, is_late) in [(1, false), (2, true)] {
        network.links[0].down = vec![[at("20s"), at("1000s")]];
        let (_, run) = run(&network, &(time("20s") + lasts.guarantees * factor).to_string());
        assert_eq!(run.tally.paths[0].missed_deadlines > 0, is_late, "{lasts:?}");
    }
    assert!(lasts.schedule.unwrap() <= lasts.guarantees);
}
