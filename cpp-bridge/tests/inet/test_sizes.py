"""What the bounds take from a model beside its largest frames: padding, MTUs, gaps and the rounding of time."""

from harness import MODELS, InetTest

SIZES = MODELS / "sizes"


class Sizes(InetTest):
    def flows(self, config, ini="omnetpp.ini"):
        return self.skewline("analyze", SIZES / ini, "-c", config)["flows"]

    def assert_kept(self, config, ini="omnetpp.ini"):
        run = self.skewline("simulate", SIZES / ini, "-c", config, "--engine=inet")
        self.assertIsNone(run["bounds_void"])
        for seen, flow in zip(run["flows"], self.flows(config, ini), strict=True):
            self.assertLessEqual(flow["min_delay_s"], seen["min_delay_s"])
            self.assertLessEqual(seen["max_delay_s"], flow["bound_s"])

    def test_ports_that_fragments_or_padding_overload_have_no_bound(self):
        for config in ("XmlMtu2", "XmlLoss", "RouterUntag", "UdpUntag2", "Untag", "Over24"):
            with self.subTest(config):
                self.assertRegex(self.flows(config)[0]["reason"], "overloaded|overflow")

    def test_what_is_not_modelled_is_named(self):
        for config, words in [
            ("RouterXml", "router may fragment"),
            ("SwPadUdp", "padding of the smallest"),
            ("TkPad", "padding of the smallest"),
            ("Twice2", "twice"),
        ]:
            with self.subTest(config):
                self.assertIn(words, self.flows(config)[-1]["reason"])

    def test_frames_that_the_dry_run_sent_twice_void_no_bound(self):
        run = self.skewline("simulate", SIZES / "omnetpp.ini", "-cTwiceGated", "--engine=inet")
        self.assertEqual([flow["reason_code"] for flow in run["flows"]], ["repeated-frame", "proved"])
        self.assertEqual((run["bounds_void"], run["violations"]), (None, 0))

    def test_small_frames_and_odd_gaps_keep_their_bounds(self):
        for config in ("Overhead", "TinyOver", "NoPad", "Gap25", "Reorder"):
            with self.subTest(config):
                self.assert_kept(config)

    def test_times_are_rounded_as_the_simulation_does(self):
        self.assert_kept("CoarseDelay", "ns.ini")
        self.assert_kept("CoarseDelay2", "ns.ini")
        # Its frames take 1,000 us, and come every 999 us.
        self.assertIn("overloaded", self.flows("UsGiven", "us.ini")[0]["reason"])
