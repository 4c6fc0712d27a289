"""AtsMeter and SkewOscillator among INET's modules: set-up errors, clock steps, and awkward values."""

from harness import HERE, InetTest

METER = "switch.bridging.streamFilter.ingress.meter[0]"
SINK = ("server.app[0].sink", "packetLifeTime:vector")


class Setup(InetTest):
    def test_nodes_with_clocks_and_nothing_else(self):
        self.assert_fails(["transmissionSelectionAlgorithm[0].clockModule", "switch.clock"], HERE, "-c", "Plain")

    def test_a_gate_without_the_clock(self):
        option = '--**.transmissionSelectionAlgorithm[4].clockModule=""'
        self.assert_fails(["transmissionSelectionAlgorithm[4].clockModule"], HERE, "-c", "Wired", option)

    def test_a_source_without_the_clock(self):
        self.assert_fails(["*.client.app[0].source.clockModule"], HERE, "-c", "Wired", '--**.source.clockModule=""')

    def test_frame_preemption_is_refused(self):
        self.assert_fails(["frame preemption"], HERE, "-c", "Waiting", "--*.*.hasFramePreemption=true")

    def test_a_rust_error_names_the_module_and_the_parameter(self):
        self.assert_fails(
            [f"{METER}: committedInformationRate"], HERE, "-c", "Wired", "--**.committedInformationRate=0bps"
        )
        self.assert_fails(
            ["clock.oscillator: driftRate", "backwards"], HERE, "-c", "Wired", "--**.driftRate=-2000000ppm"
        )

    def test_rust_logs_reach_the_simulation_log(self):
        results = self.simulate(HERE, "-c", "Waiting", "--cmdenv-express-mode=false", "--cmdenv-log-prefix=%M: ")
        self.assertIn(f"{METER}: regulating to 10000000bps", results.output)


class Steps(InetTest):
    def departures(self, step_us):
        """When each frame leaves the switch, in microseconds after the first, and when it was sent."""
        script = self.scratch() / "step.xml"
        script.write_text(
            f'<scenario><at t="1.05ms"><set-clock module="switch.clock" time="{1050 + step_us}us"/></at></scenario>'
        )
        results = self.simulate(HERE, "-c", "Waiting", f'--*.scenarioManager.script=xmldoc("{script}")')
        self.assertEqual(results.scalars[METER, "discardedFrames:count"], 0)
        frames = results.vectors()["server.app[0]", "endToEndDelay:vector"]
        self.assertEqual([round((float(time) - delay) * 1e6) for time, delay in frames], [1000, 1010, 1020, 1030, 1100])
        return [round(float(time - frames[0][0]) * 1e6, 2) for time, _ in frames]

    def test_no_step(self):
        self.assertEqual(self.departures(0), [0, 100, 200, 300, 400])

    def test_forward_step(self):
        # The step comes 40.91 us after the first frame, and frees two frames, which take 10 us each.
        self.assertEqual(self.departures(250), [0, 40.91, 50.91, 60.91, 150])

    def test_backward_step(self):
        self.assertEqual(self.departures(-250), [0, 350, 450, 550, 650])

    def test_gptp_steps_either_way_lose_nothing(self):
        for offset, servo in [(offset, servo) for offset in ("20ms", "-20ms") for servo in ("Step", "Pi")]:
            options = [f"--*.switch.clock.initialClockTime={offset}", f'--**.clockServo.typename="{servo}ClockServo"']
            results = self.simulate(HERE, "-c", "WiredGptp", "--**.meter[0].maxResidenceTime=1ms", *options)
            sent = [round((float(time) - delay) * 1e3) for time, delay in results.vectors()[SINK]]
            self.assertEqual(sent, list(range(len(sent))))
            self.assertGreater(len(sent), 975)
            self.assertEqual(results.scalars[METER, "discardedFrames:count"], 0)


class Values(InetTest):
    def test_100_ppm_for_a_second_is_100_us_by_every_route(self):
        log = self.scratch() / "error.csv"
        log.write_text("time (s);error (us)\n0;0\n10;1000\n")
        oscillator = "--*.switch.clock.oscillator."
        for route in [
            ["driftRate=100ppm"],
            ["error=[[0s, 0s], [10s, 1ms]]"],
            [f'errorFile="{log}"'],
            ["temperature=[[0s, 75]]", "driftPerKelvin=2ppm"],
        ]:
            options = [oscillator + option for option in route] + ["--*.client.app[0].sendTimes=[0.99999091s]"]
            results = self.simulate(HERE, "-c", "Waiting", "--sim-time-limit=2s", *options)
            self.assertAlmostEqual(results.scalars[METER, "timeError:max"], 100e-6, delta=1e-12, msg=route)

    def test_clocks_that_start_elsewhere_give_the_same_delays(self):
        def delays(start):
            # INET rounds a negative time up by one tick too many, so keep the tick small.
            options = [f"--**.initialClockTime={start}", "--**.nominalTickLength=1fs"]
            return [delay for _, delay in self.simulate(HERE, "-c", "Wired", *options).vectors()[SINK]]

        expected = delays("0s")
        for start in ("50us", "-1s"):
            self.assertLess(max(abs(a - b) for a, b in zip(delays(start), expected, strict=True)), 1e-12)
        self.assert_fails(["simtime_t"], HERE, "-c", "Wired", "--**.initialClockTime=1800000000s")

    def test_one_bit_per_second_with_a_burst_of_ten_million(self):
        for resolution in ("ps", "fs"):
            options = [
                f"--simtime-resolution={resolution}",
                "--**.committedInformationRate=1bps",
                "--**.committedBurstSize=10000000b",
            ]
            results = self.simulate(HERE, "-c", "Wired", *options)
            self.assertEqual((len(results.vectors()[SINK]), results.scalars[METER, "regulatorDelay:max"]), (1000, 0))
        # Once the bucket is empty, the second frame is due after more than femtoseconds can count.
        self.assert_fails(
            ["committedInformationRate", "simtime-resolution"], HERE, "-c", "Wired", *options, "--sim-time-limit=2s"
        )

    def test_untagged_and_gptp_frames_pass(self):
        results = self.simulate(HERE, "-c", "WiredGptp", "--*.client.numApps=2")
        self.assertEqual(results.scalars["server.app[1].sink", "packets:count"], 1000)
        self.assertLess(abs(results.vectors()[METER, "timeError:vector"][-1][1]), 50e-9)

    def test_a_discarded_frame_uses_no_tokens(self):
        results = self.simulate(HERE, "-c", "Waiting", "--**.maxResidenceTime=200us")
        self.assertEqual(results.scalars[METER, "discardedFrames:count"], 1)
        vectors = results.vectors()
        self.assertEqual([round(wait * 1e6) for _, wait in vectors[METER, "regulatorDelay:vector"]], [0, 90, 180, 200])
        self.assertEqual([round(tokens) for _, tokens in vectors[METER, "numTokens:vector"][:4]], [1000, 0, 100, -900])

    def test_repetitions_differ_and_reruns_do_not(self):
        def errors(seed_set):
            results = self.simulate(HERE, "-c", "Waiting", "--**.oscillator.jitter=50ns", f"--seed-set={seed_set}")
            return results.vectors()[METER, "timeError:vector"]

        self.assertEqual(errors(1), errors(1))
        self.assertNotEqual(errors(1), errors(2))

    def test_a_full_disk_is_an_error(self):
        self.assert_fails(["No space left"], HERE, "-c", "Waiting", '--**.traceFile="/dev/full"')
