"""Models that look sound in their first milliseconds. None may get a bound that its run then breaks."""

from harness import MODELS, SPENDS_CREDIT, InetTest

PITFALLS = MODELS / "pitfalls/omnetpp.ini"
# The flow that suffers, and the cause of its having no bound under any assumption.
OBSTACLES = {
    "LeafSwitch": ("a.app[0]", "all-dropped"),
    "StaleEntry": ("a.app[0]", "misleading-entry"),
} | ({"StalledQueue": ("a.app[0]", "left-waiting")} if SPENDS_CREDIT else {})
# The flow that suffers, and the assumption that its run breaks.
BROKEN = {
    "LateRelearn": ("a.app[0]", "stable-tables"),
    "FragmentTimeout": ("c.app[1]", "no-icmp"),
    "StopSink": ("b.app[0]", "no-script"),
    "HotPlug": ("a.app[0]", "no-script"),
    "DecoderFilter": ("a.app[0]", "steady"),
}
# The flow that suffers from traffic that the trial runs see, so that a bound with its assumptions allows for it.
SEEN = {
    "Gateway": "a.app[0]",
    "ExpressStray": "a.app[0]",
    "JumboStray": "a.app[0]",
    "SameText": "a.app[0]",
    "UnderlyingClock": "a.app[0]",
}


class Pitfalls(InetTest):
    def test_obstacles_outlast_every_assumption(self):
        for config, (name, code) in OBSTACLES.items():
            with self.subTest(config):
                flow = self.flows_of(PITFALLS, "-c", config, "--assume=all")[name]
                self.assertEqual((flow["listener"], flow["verdict"], flow["reason_code"]), ("c", "unknown", code))

    def test_what_comes_later_is_an_assumption_that_the_run_breaks(self):
        for config, (name, code) in BROKEN.items():
            with self.subTest(config):
                flow = self.assert_bounds_hold(PITFALLS, "-c", config)[name]
                self.assertEqual(flow["verdict"], "unknown")
                self.assertIn(code, [each["code"] for each in flow["assumptions"] if not each["kept"]])

    def test_a_broken_assumption_has_its_time_and_place(self):
        run = self.skewline("simulate", PITFALLS, "-cFragmentTimeout", "--engine=inet", "--assume=all")
        (broken,) = run["assumptions"]
        self.assertEqual((round(broken["broken_at_s"]), broken["place"]), (70, "c.eth[0].macLayer.queue"))
        self.assertIn("unlisted traffic uses the queue of a bounded flow", run["bounds_void"])

    def test_a_bound_allows_for_what_the_trial_runs_saw(self):
        for config, name in SEEN.items():
            with self.subTest(config):
                self.assertIn(name, self.assert_bounds_hold(PITFALLS, "-c", config))

    def test_a_range_is_read_to_its_last_digit(self):
        flow = self.assert_bounds_hold(PITFALLS, "-cDigits")["a.app[0]"]
        # 1026 B and a preamble on each of two links of 10 m, and the delayer's upper end.
        self.assertAlmostEqual(flow["bound_s"], 2 * (1026 * 80e-9 + 50e-9) + 10.00004e-3, delta=1e-10)

    def test_a_loop_in_which_time_stands_still_ends_the_dry_run(self):
        self.assertEqual(self.flows_of(PITFALLS, "-cHang")["a.app[0]"]["reason_code"], "dry-run-stalled")
        self.assertIn("would never end", self.command("simulate", PITFALLS, "-cHang", "--engine=inet", status=2))

    def test_the_sound_ones_need_no_assumption(self):
        for config in ("General", "Measured", "Peers", "BoundedDraw"):
            with self.subTest(config):
                flows = self.flows_of(PITFALLS, "-c", config).values()
                self.assertEqual({(flow["verdict"], len(flow["assumptions"])) for flow in flows}, {("bounded", 0)})
                self.assert_bounds_hold(PITFALLS, "-c", config, "--for=" + ("5.2s" if config == "Peers" else "0.2s"))
