"""The configurator, the monitor and the auditor."""

import math

from harness import HERE, SHOWCASES, InetTest

BOUNDED, UNKNOWN, UNBOUNDED = 0, 1, 2
DRIFT = (SHOWCASES / "drift", "-c", "Cascade", "--sim-time-limit=0.5s")
SHAPER = "--*.switch.eth[1].macLayer.queue."


def flow(**changes):
    keys = {"name": '"video"', "source": '"talker"', "application": '"app[0]"', "destination": '"listener"'}
    keys |= {"pcp": 4, "packetLength": "1000B", "packetInterval": "1ms"} | changes
    return "--*.atsConfigurator.configuration=[{" + ", ".join(f"{key}: {value}" for key, value in keys.items()) + "}]"


class Configurator(InetTest):
    def test_sets_the_cascade_with_the_frame_overhead(self):
        results = self.simulate(*DRIFT)
        rho, bits = 1.0001 / 0.9999, (1000 + 22 + 20) * 8
        noise = 3e-9
        self.assertEqual(results.configurator("video@switch:rate"), math.ceil(bits * 1000 * rho))
        self.assertEqual(results.configurator("video@switch:burst"), bits + 1)
        hop = (bits - 96) / 100e6 + 50e-9
        # A regulator that is never slower than its one flow adds only its clock's noise.
        self.assertAlmostEqual(results.configurator("video->listener:bound"), 2 * hop + noise / 0.9999, delta=1e-12)

    def test_check_only_judges_the_numbers_and_changes_nothing(self):
        own = [*DRIFT, "--**.checkOnly=true", "--**.packetOverheadLength=0b", "--**.committedBurstSize=1001B"]
        unstable = self.simulate(*own, "--**.committedInformationRate=8Mbps")
        self.assertEqual(unstable.configurator("verdict"), UNBOUNDED)
        self.assertGreater(unstable.monitor("video->listener:maxDelay"), 260e-6)
        self.assertEqual(self.simulate(*own, "--**.committedInformationRate=8.01Mbps").configurator("verdict"), BOUNDED)

    def test_marks_what_it_does_not_model(self):
        for words, options in [
            (
                "bitrate",
                [SHAPER + "transmissionGate[4].durations=[1ms, 1ms]", SHAPER + "transmissionGate[4].bitrate=10Mbps"],
            ),
            ("ignores eligibility times", [SHAPER + 'transmissionSelectionAlgorithm[4].typename=""']),
            ("runs at 150ppm", ["--*.talker.clock.oscillator.driftRate=150ppm"]),
        ]:
            with self.subTest(words):
                results = self.simulate(*DRIFT[:3], "--sim-time-limit=1us", *options)
                self.assertEqual(results.configurator("verdict"), UNKNOWN)
                self.assertIn(words, results.output)

    def test_what_no_frame_meets_spoils_nothing(self):
        for options in [
            [SHAPER + "transmissionGate[0].durations=[1ms, 1ms]"],
            [
                SHAPER + 'transmissionSelectionAlgorithm[7].typename="Ieee8021qCreditBasedShaper"',
                "--**.idleSlope=1Mbps",
            ],
            ["--*.switch.hasStreamRedundancy=true"],
        ]:
            with self.subTest(options[0]):
                results = self.simulate(*DRIFT, *options)
                self.assertEqual((results.configurator("verdict"), results.monitor("violations")), (BOUNDED, 0))

    def test_an_empty_configuration_gives_the_same_bound(self):
        listed, read = self.simulate(*DRIFT), self.simulate(*DRIFT, "--*.atsConfigurator.configuration=[]")
        self.assertEqual(
            read.configurator("talker.app[0]->listener:bound"), listed.configurator("video->listener:bound")
        )
        self.assertEqual(read.monitor("talker.app[0]->listener:received"), 500)

    def test_refuses_bad_flows(self):
        self.assert_fails(["Unknown key 'packetIntervall'"], *DRIFT, flow(packetIntervall="1ms"))
        self.assert_fails(["no node 'nobody'"], *DRIFT, flow(destination='"nobody"'))
        self.assert_fails(["no application talker.app[7]"], *DRIFT, flow(application='"app[7]"'))
        self.assert_fails(["longer than its packetLength"], *DRIFT, flow(packetLength="972B"))
        self.assert_fails(["no service curve"], SHOWCASES / "interleaved", "-c", "Cascade", '--**.method="adam"')


class Monitor(InetTest):
    def test_the_ring_has_no_violation(self):
        results = self.simulate(SHOWCASES / "ring")
        self.assertEqual((results.configurator("verdict"), results.monitor("violations")), (BOUNDED, 0))
        self.assertEqual((results.monitor("boundsVoid"), results.scalars["clockAuditor", "promiseKept"]), (0, 1))
        for index in range(5):
            path = f"f{index}->device[{(index + 2) % 5}]"
            self.assertAlmostEqual(results.monitor(f"{path}:received"), 3000, delta=1)
            self.assertGreater(results.monitor(f"{path}:minMargin"), 0)

    def test_frames_of_a_source_over_its_contract_do_not_stop_the_run(self):
        results = self.simulate(*DRIFT, "--**.productionInterval=0.9ms", "--**.stopOnViolation=true")
        self.assertEqual((results.configurator("verdict"), results.monitor("boundsVoid")), (UNKNOWN, 1))
        # The meter still holds the flow to its listed rate of a frame each millisecond.
        self.assertEqual(results.monitor("video->listener:received"), 500)

    def test_a_violation_is_counted_or_stops_the_run(self):
        # The dry run has a result folder of its own, which lets this model hide a delay of 0.5 ms from it.
        delayer = "--*.switch.bridging.directionReverser.delayer."
        sly = [
            *DRIFT,
            delayer + 'typename="PacketDelayer"',
            delayer + 'delay="${resultdir}" =~ "**result-dir" ? 0s : 0.5ms',
        ]
        results = self.simulate(*sly)
        self.assertEqual((results.configurator("verdict"), results.monitor("boundsVoid")), (BOUNDED, 0))
        self.assertEqual(results.monitor("violations"), 500)
        self.assert_fails(["Bound violated: a frame of video->listener took"], *sly, "--**.stopOnViolation=true")
        # The last frame is released at 499.95 ms, and is still in the delayer when its bound is up.
        cut_short = self.simulate(*sly[:3], "--sim-time-limit=500.3ms", *sly[4:])
        self.assertEqual((cut_short.monitor("video->listener:inFlight"), cut_short.monitor("violations")), (1, 501))

    def test_a_broken_promise_voids_the_bounds(self):
        stock = ['--*.*.clock.oscillator.typename="ConstantDriftOscillator"', "--**.nominalTickLength=1ns"]
        promise = ["--*.hasClockAuditor=true", "--*.atsConfigurator.sync=1us", "--**.stopOnViolation=true"]
        results = self.simulate(SHOWCASES / "drift", "-c", "Unadapted", "--sim-time-limit=0.5s", *stock, *promise)
        self.assertRegex(results.output, r"at 6ms, talker.clock is 1\.(2|199)us ahead of switch.clock")
        self.assertEqual(results.monitor("boundsVoid"), 1)
        self.assertAlmostEqual(results.scalars["clockAuditor", "rho"], 1.0001 / 0.9999, delta=2e-8)


class Auditor(InetTest):
    def test_a_clock_at_50_ppm_stepped_every_125_ms_is_6_25_us_off(self):
        script = self.scratch() / "steps.xml"
        steps = [
            f'<at t="{time}ms"><set-clock module="switch.clock" time="{time}ms"/></at>' for time in (125, 250, 375)
        ]
        script.write_text(f"<scenario>{''.join(steps)}</scenario>")
        options = [
            "--*.hasClockAuditor=true",
            "--*.clockAuditor.sync=1us",
            "--*.switch.clock.oscillator.driftRate=50ppm",
        ]
        results = self.simulate(
            HERE, "-c", "Waiting", "--sim-time-limit=0.4s", f'--**.script=xmldoc("{script}")', *options
        )
        self.assertAlmostEqual(results.scalars["clockAuditor", "delta"], 6.25e-6, delta=1e-9)
        self.assertEqual([results.scalars["clockAuditor", name] for name in ("backwardSteps", "promiseKept")], [3, 0])
        self.assertIn("at 21ms, switch.clock is 1.05us ahead of", results.output)
