from harness import INET_SHOWCASE, SHOWCASES, InetTest

METER = "switch.bridging.streamFilter.ingress.meter[1]"


class GptpShowcase(InetTest):
    def run_showcase(self, config, limit):
        arguments = ["omnetpp.ini", INET_SHOWCASE, "-c", config, f"--sim-time-limit={limit}"]
        return self.simulate(SHOWCASES / "asynchronous-shaper", *arguments).scalars

    def test_runs_for_20_s_with_all_default_statistics(self):
        scalars = self.run_showcase("Gptp", "20s")
        # The switch is 100 ppm slow for one sync interval, and then gPTP has it.
        self.assertAlmostEqual(scalars[METER, "timeError:min"], -12.5e-6, delta=0.1e-6)
        self.assertLess(scalars[METER, "timeError:max"], 0.1e-6)
        metered = scalars[METER, "incomingPackets:count"]
        self.assertGreater(metered, 49_000)
        arrived = scalars["server.app[1].sink", "packets:count"] + scalars[METER, "discardedFrames:count"]
        # No more than the residence time's worth of frames can still be on their way.
        self.assertTrue(0 <= metered - arrived <= 260, (metered, arrived))

    def test_without_gptp_the_switch_drifts_away(self):
        self.assertAlmostEqual(self.run_showcase("Drifting", "1s")[METER, "timeError:min"], -100e-6, delta=0.1e-6)
