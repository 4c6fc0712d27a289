from harness import HERE, SHOWCASES, InetTest

BOUNDED, UNBOUNDED = 0, 2
# Two links of 100 Mb/s and 50 ns, for a tagged 1000 B packet with its preamble.
IDEAL_DELAY = 2 * (1030 * 8 / 100e6 + 50e-9)


class Drift(InetTest):
    def test_unadapted_reaches_4_164_ms_in_20_s(self):
        results = self.simulate(SHOWCASES / "drift", "-c", "Unadapted")
        self.assertAlmostEqual(results.monitor("video->listener:maxDelay"), 4.164e-3, delta=0.5e-6)
        self.assertEqual(results.configurator("verdict"), UNBOUNDED)
        self.assertIn("Warning: video->listener is unbounded", results.output)

    def test_both_cures_stay_flat(self):
        for cure in ("Cascade", "Adam"):
            results = self.simulate(SHOWCASES / "drift", "-c", cure)
            self.assertAlmostEqual(results.monitor("video->listener:maxDelay"), IDEAL_DELAY, delta=2e-9)
            self.assertEqual((results.configurator("verdict"), results.monitor("violations")), (BOUNDED, 0))
            self.assertEqual(results.monitor("video->listener:received"), 20_002)

    def test_plain_nodes_wired_by_hand_give_the_same(self):
        delays = self.simulate(HERE, "-c", "Wired", "--sim-time-limit=20s").vectors()
        self.assertAlmostEqual(delays["server.app[0].sink", "packetLifeTime:vector"][-1][1], 4.164e-3, delta=0.5e-6)


class Interleaved(InetTest):
    def test_grows_at_the_predicted_rate(self):
        results = self.simulate(SHOWCASES / "interleaved", "-c", "Interleaved")
        delays = results.vectors()["boundMonitor", "f1:delay:vector"]
        growth = (delays[-1][1] - delays[1][1]) / float(delays[-1][0] - delays[1][0])
        # Each turn of 10 ms gains 0.9 us, and the hand-over costs 0.1 us.
        self.assertAlmostEqual(growth / (0.8e-6 / 10e-3), 1, delta=0.01)
        self.assertEqual(results.configurator("verdict"), UNBOUNDED)
        self.assertEqual(results.scalars["clockAuditor", "promiseKept"], 1)

    def test_the_cascade_and_per_flow_regulators_stay_flat(self):
        for config in ("Cascade", "PerFlow"):
            results = self.simulate(SHOWCASES / "interleaved", "-c", config)
            self.assertLess(max(results.monitor(f"f{flow}->listener:maxDelay") for flow in (1, 2, 3)), 4e-6)
            self.assertEqual((results.configurator("verdict"), results.monitor("violations")), (BOUNDED, 0))
