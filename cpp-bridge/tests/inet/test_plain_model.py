"""The commands on a model made of plain INET nodes, with ATS as people write it."""

import os
from unittest.mock import patch

from harness import INET, PATHS
from plant import BULK, CONTROL, LATE_BURST, PLANT, VIDEO, PlantTest

GPTP = [
    "*.*.hasTimeSynchronization = true",
    '*.*.eth[*].phyLayer.typename = "EthernetStreamingPhyLayer"',
    '*.near.gptp.gptpNodeType = "MASTER_NODE"',
    '*.near.gptp.slavePort = ""',
    '*.near.gptp.masterPorts = ["eth0", "eth1", "eth2"]',
    '*.far.gptp.masterPorts = ["eth2", "eth3"]',
    "*.*.app[*].source.initialProductionOffset = 1s",
    "sim-time-limit = 1.2s",
]


class PlainModel(PlantTest):
    def test_it_is_judged_untouched_and_as_tsn_clocks_would_run_it(self):
        analysis = self.skewline("analyze", PLANT)
        self.assertEqual([flow["name"] for flow in analysis["flows"]], [VIDEO, BULK, CONTROL])
        self.assertIn("±100ppm", analysis["notes"][0])
        # The top priority: 230 B on each of three links, blocked twice by a bulk frame of 1270 B.
        by_hand = (3 * 230 + 2 * 1270) * 8 / 100e6 + 3 * 50e-9 + 5e-6
        ideal = analysis["flows"][2]["ideal_clocks"]["bound_s"]
        self.assertTrue(by_hand <= ideal <= min(analysis["flows"][2]["bound_s"], 1.04 * by_hand), (by_hand, ideal))
        self.assertEqual(self.judge(), {})

    def test_only_what_nothing_protects_rests_on_a_random_sources_rate(self):
        interval = "*.camera.app[1].source.productionInterval = "
        self.assertEqual(self.judge(interval + "uniform(0.5ms, 1.5ms)"), {})
        self.assert_spoils([BULK], "--assume traffic:camera.app[1]", interval + "exponential(1ms)")
        self.assertEqual(self.judge(interval + "exponential(1ms)", '*.atsConfigurator.assume = "traffic"'), {})
        # The policer stands between the highest priority and the others.
        self.assert_spoils(
            [CONTROL],
            "no fixed traffic specification",
            "*.sensor.app[0].source.productionInterval = exponential(0.2ms)",
        )

    def test_a_source_that_changes_after_the_dry_run_is_read_whole(self):
        interval = "*.camera.app[1].source.productionInterval = simTime() < 0.15s ? 0.73ms : "
        self.assert_spoils([BULK], "productionInterval (variant.ini:3) varies", interval + "50us")
        self.assertEqual(self.judge(interval + "0.5ms"), {})

    def test_a_late_source_is_read(self):
        late = [
            "*.camera.app[1].source.initialProductionOffset = 100s",
            "*.camera.app[1].source.productionInterval = 50us",
        ]
        self.assert_spoils([BULK], "overloaded", *late)

    def test_delayers_may_be_bounded_but_not_unbounded(self):
        delay = "*.far.bridging.directionReverser.delayer.delay = "
        self.assertEqual(self.judge(delay + "2us + uniform(1us, 300us)"), {})
        self.assert_spoils(
            [VIDEO, BULK, CONTROL], "delayer.delay (variant.ini:3) has no largest value", delay + "exponential(5us)"
        )

    def test_a_finite_queue_is_bounded_only_if_it_cannot_overflow(self):
        queue = "*.far.eth[2].macLayer.queue.queue[2]."
        dropper = queue + 'dropperClass = "inet::queueing::PacketAtCollectionEndDropper"'
        self.assertEqual(self.judge(queue + "packetCapacity = 10", dropper), {})
        self.assert_spoils([BULK], "", queue + "dataCapacity = 1000B", dropper)

    def test_inets_scheduler_groups(self):
        lines = [
            '*.near.bridging.streamFilter.ingress.typename = "ATSIeee8021qFilter"',
            '*.near.eth[*].macLayer.queue.queue[6].typename = "EligibilityTimeQueue"',
        ]
        lines.append('*.near.eth[*].macLayer.queue.transmissionSelectionAlgorithm[6].typename = "EligibilityTimeGate"')
        self.assertEqual(self.judge(*lines), {})

    def test_an_unmodelled_value_is_an_obstacle_and_an_unknown_module_an_assumption(self):
        queue = "*.far.eth[2].macLayer.queue.transmissionSelectionAlgorithm[4]."
        self.assert_spoils(
            [VIDEO, BULK, CONTROL],
            "transmissionSelectionAlgorithm[4].maxCredit",
            queue + 'typename = "Ieee8021qCreditBasedShaper"',
            queue + "idleSlope = 20Mbps",
            queue + "maxCredit = 1000",
        )
        # In front of an eligibility gate, it might set the times that the gate goes by.
        unknown = '*.near.bridging.streamFilter.ingress.gateFilter[{}].typename = "ContentBasedFilter"'
        self.assertIn("is not recognised, and decides when frames are sent", self.judge(unknown.format(0))[VIDEO])
        name = "passive:near.bridging.streamFilter.ingress.gateFilter[1]"
        self.assert_assumes(name, "gateFilter[1] is of type ContentBasedFilter", unknown.format(1))

    def test_a_late_burst_delays_the_flows_of_its_queue(self):
        def control(*lines):
            return self.assert_bounds_hold(*self.variant(PLANT, [*LATE_BURST, *lines]))[CONTROL]["bound_s"]

        self.assertLess(control("*.spare.bridging.streamCoder.encoder.mapping = []"), 0.4e-3)
        # Its 200 frames leave their talker at the line's rate, and the other flows add a quarter of that.
        self.assertGreater(control("*.far.hasEgressTrafficShaping = false"), 200 * 1466 * 80e-9 / 4)

    def test_a_filter_that_sees_the_packet_counter_is_not_trusted(self):
        entries = '[{stream: "control", packetFilter: "*-1??"}, {stream: "bulk"}]'
        mapping = f"*.camera.bridging.streamIdentifier.identifier.mapping = {entries}"
        self.assert_spoils([VIDEO, BULK, CONTROL], "may not treat all frames of a flow alike", mapping)

    def test_forwarding_entries_that_age_into_a_loop_make_the_verdicts_conditional(self):
        # Over parallel links, a flooded frame goes round for ever.
        notes = self.skewline("analyze", *self.variant(PLANT, ["sim-time-limit = 200s"]))
        self.assertEqual({flow["verdict"] for flow in notes["flows"]}, {"unknown"})
        self.assertEqual([each["code"] for each in notes["assumptions"]], ["stable-tables"])
        self.assertIn("the run ends within 119s", notes["assumptions"][0]["text"])
        self.assertEqual(
            self.skewline("analyze", *self.variant(PLANT, ["sim-time-limit = 200s", "**.agingTime = 202s"]))["verdict"],
            "bounded",
        )

    def test_inets_oscillators_are_held_to_the_promise(self):
        self.assertEqual(self.judge(base="Clocks"), {})
        oscillator = "*.near.clock.oscillator."
        walk = [
            oscillator + 'typename = "RandomDriftOscillator"',
            oscillator + "changeInterval = 1ms",
            oscillator + "driftRateChange = uniform(-9ppm, 9ppm)",
        ]
        self.assert_assumes("drift", "can grow without limit", *walk, base="Clocks")
        limits = [oscillator + "driftRateChangeLowerLimit = -50ppm", oscillator + "driftRateChangeUpperLimit = 50ppm"]
        self.assertEqual(self.judge(*walk, *limits, base="Clocks"), {})
        self.assertIn("runs at 101ppm", self.judge(oscillator + "driftRate = 101ppm", base="Clocks")[VIDEO])
        gate = '*.near.**.transmissionSelectionAlgorithm[4].clockModule = ""'
        self.assert_spoils([VIDEO, BULK], "is another clock than that of near.bridging", gate, base="Clocks")

    def test_under_gptp_the_servo_must_slew_and_have_locked(self):
        servo = '*.*.gptp.clockServo.typename = "PiClockServo"'
        locked = self.assert_assumes("locked", "may lock late", servo, *GPTP, base="Clocks")[VIDEO]
        self.assertEqual((locked["conditional_verdict"], locked["assumptions"][0]["kept"]), ("bounded", True))
        # The meter is on the grandmaster, so only the source's clock is stepped.
        video = self.assert_assumes("servo-step", "steps its clock", *GPTP, base="Clocks")[VIDEO]
        self.assertEqual((video["conditional_verdict"], video["assumptions"][0]["kept"]), ("bounded", True))
        early = ["**.syncInitialOffset = 0s"]
        self.assertIn("in the dry run, where drift explains", self.judge(*early, *GPTP, base="Clocks")[VIDEO])
        self.assertIn("starts before gPTP's servos", self.judge(servo, *GPTP[:-2], base="Clocks")[VIDEO])

    def test_several_gptp_domains(self):
        lines = ['*.*.clock.typename = "MultiClock"', "*.*.clock.numClocks = 2", "**.nominalTickLength = 1ns"]
        lines += ['*.*.gptp.typename = "MultiDomainGptp"', "*.*.gptp.numDomains = 2"]
        lines += ['**.clockServo.typename = "PiClockServo"', "*.far.clock.**.driftRate = 30ppm"]
        lines += [
            line.replace(".gptp.slave", ".gptp.*.slave").replace(".gptp.master", ".gptp.*.master") for line in GPTP
        ]
        lines += ['*.*.gptp.*.slavePort = "eth0"']
        locked = '*.atsConfigurator.assume = "locked"'
        lines += [locked]
        one = self.variant(PLANT, ['**.clockServo.typename = "PiClockServo"', locked, *GPTP], "Clocks")
        self.assertEqual(self.judge(*lines, base="Clocks"), {})
        # A second domain sends its frames too.
        with_one, with_two = [
            self.skewline("analyze", *model)["flows"][0]["bound_s"]
            for model in (one, self.variant(PLANT, lines, "Clocks"))
        ]
        self.assertGreater(with_two, with_one + 3 * 60e-6)

    def test_a_source_that_is_said_to_send_nothing_is_read_all_the_same(self):
        silent = '*.atsConfigurator.configuration = [{source: "spare", destination: []}]'
        model = self.variant(PLANT, [*LATE_BURST, silent, "*.far.hasEgressTrafficShaping = false"])
        self.assertEqual(self.assert_bounds_hold(*model)["spare.app[0]"]["sent"], 200)

    def test_a_misread_is_caught_by_the_cross_check_at_its_hop(self):
        # The real INET runs, but its report is altered on the way, as if a parameter had been misread.
        for wrong, words in [
            ('/"path":"far.eth.2..phyLayer.transmitter"/s/"value":100000000/"value":110000000/', "at far.eth[2],"),
            (
                '/"path":"near.bridging.streamFilter.ingress.meter.0."/s/"value":8000,/"value":7000,/',
                "at near.bridging.",
            ),
            (
                '/"path":"far.bridging.directionReverser.delayer"/s/"value":[0-9.]*e-06/"value":0/',
                "to get to its queue",
            ),
        ]:
            with self.subTest(words), self.altered_report(wrong):
                video = self.skewline("analyze", PLANT)["flows"][0]
                self.assertEqual(video["verdict"], "unknown")
                self.assertIn("INET and the built-in engine differ", video["reason"])
                self.assertIn(words, video["reason"])

    def test_a_clock_that_signals_its_ticks_is_not_trusted(self):
        # It never opens the gate.
        model = self.variant(PLANT, ["*.near.clock.oscillator.emitNumTicksSignal = true"], "Clocks")
        self.assertIn("emitNumTicksSignal", self.skewline("analyze", *model)["flows"][0]["reason"])

    def test_a_crash_of_inet_is_told_in_one_line(self):
        # INET does not check the index. This one is so far out of range that the crash is certain.
        model = self.variant(PLANT, ["*.near.bridging.streamFilter.ingress.classifier.gateIndexOffset = -2000000000"])
        said = self.command("simulate", *model, "--engine=inet", status=2)
        self.assertRegex(said.splitlines()[-1], "INET stopped: it crashed")

    def altered_report(self, sed_script):
        root = self.scratch()
        (root / "bin").mkdir()
        paths = "\n".join(f"{name}={path}" for name, path in (PATHS | {"opp_run": root / "filter"}).items())
        for file, script in [
            ("filter", f"'{PATHS['opp_run']}' \"$@\" | sed '{sed_script}'"),
            ("bin/skewline_run", f"echo '{paths}'"),
        ]:
            (root / file).write_text(f"#!/bin/sh\n{script}\n")
            (root / file).chmod(0o755)
        return patch.dict(os.environ, SKEWLINE_ROOT=str(root))

    def test_lines_without_effect_are_pointed_out(self):
        lines = [
            '*.near.typename = "AtsSwitch"',
            "*.nowhere.clock.oscillator.driftRate = 5ppm",
            '*.sensor.app[0].source.clockModule = ""',
        ]
        notes = "\n".join(self.skewline("analyze", *self.variant(PLANT, lines, "Clocks"))["notes"])
        self.assertIn("(variant.ini:4) has no effect on near, whose type is fixed as TsnSwitch", notes)
        self.assertIn("`*.nowhere.clock.oscillator.driftRate = 5ppm` has no effect", notes)
        self.assertIn("has no effect on sensor.app[0].source, which runs in true time", notes)

    def test_a_misspelt_parameter_of_the_configurator_is_refused(self):
        model = self.variant(PLANT, ["*.atsConfigurator.tolerence = 200ppm"])
        self.assertIn("has no parameter `tolerence`", self.command("analyze", *model, status=2))
        model = self.variant(PLANT, ["*.atsconfigurator.tolerance = 200ppm"])
        self.assertIn("write `atsConfigurator`", self.command("analyze", *model, status=2))

    def test_a_deadline_is_stated_without_a_configurator(self):
        entry = '*.atsConfigurator.configuration = [{name: "video", source: "camera", maxLatency: 100us}]'
        video = self.skewline("analyze", *self.variant(PLANT, [entry]))["flows"][0]
        self.assertEqual((video["name"], video["deadline_s"], video["meets_deadline"]), ("video", 100e-6, False))

    def test_bad_input_gets_a_clear_error(self):
        self.assertIn("for -c: Clocks", self.command("analyze", PLANT, "-c", "Nope", status=2))
        self.assertIn("cannot read", self.command("analyze", PLANT.with_name("missing.ini"), status=2))
        self.assertIn("-r in place of --seed", self.command("simulate", PLANT, "--engine=inet", "--seed=1", status=2))
        self.assertIn("is the input file", self.command("export", PLANT, "--to=ini", "-o", PLANT, status=2))

    def test_inets_showcases_with_other_features_get_verdicts(self):
        showcases = INET / "showcases/tsn/combiningfeatures"
        standard = self.assert_bounds_hold(showcases / "invehicle/omnetpp.ini", "-c", "StandardEthernet")
        self.assertEqual(len(standard), 13)
        domains = self.skewline("analyze", showcases / "gptpandtas/omnetpp.ini", "-c", "NormalOperation")
        self.assertEqual({flow["conditional_verdict"] for flow in domains["flows"]}, {"bounded"})
