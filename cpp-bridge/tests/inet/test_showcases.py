"""The showcases show what they say, and together they use every NED type."""

import re

from harness import CHECKOUT, SHOWCASES, InetTest, listed_runs


class Showcases(InetTest):
    def test_every_ned_type_is_used(self):
        sources = {file.stem: file.read_text() for file in (CHECKOUT / "ned/skewline").glob("[A-Z]*.ned")}
        used = set()
        for folder, arguments, _ in listed_runs():
            results = self.simulate(
                folder, "--sim-time-limit=1us", *[each for each in arguments if "time-limit" not in each]
            )
            used |= set(re.findall(r'typename "\\"skewline\.(\w+)', next(results.folder.glob("*.sca")).read_text()))
            used |= {base for file in folder.glob("*.ned") for base in re.findall(r"extends (\w+)", file.read_text())}
        used |= {base for name in used & sources.keys() for base in re.findall(rf"{name} extends (\w+)", sources[name])}
        self.assertEqual(sources.keys() - used, set())
        for name, source in sources.items():
            self.assertRegex(source, r"//\n(simple|module|network) ", f"{name} lacks its documentation")
            self.assertIn('@display("i=', source, name)

    def test_an_exact_slope_falls_behind_by_the_clocks_difference(self):
        exact, cured = [
            self.simulate(SHOWCASES / "credit", "-c", config, "--sim-time-limit=2s")
            for config in ("ExactSlope", "Cured")
        ]
        self.assertEqual([run.configurator("verdict") for run in (exact, cured)], [2, 0])
        late, in_time = [run.monitor("audio->listener:maxDelay") for run in (exact, cured)]
        self.assertAlmostEqual(late - in_time, 2 * 200e-6, delta=1e-6)

    def test_a_schedule_holds_until_its_delta_is_exceeded(self):
        run = self.simulate(SHOWCASES / "gates", "-c", "Beyond", "--sim-time-limit=5.3s")
        # The window closes at 170 us, and the last bit leaves at 164.85 us. The clock gains 1 us a second.
        self.assertAlmostEqual(run.configurator("gateTolerance"), 5.15e-6, delta=40e-9)
        first_miss = next(time for time, delay in run.vectors()["boundMonitor", "control:delay:vector"] if delay > 1e-3)
        self.assertAlmostEqual(float(first_miss), 5.15, delta=0.005)
        self.assertEqual((run.configurator("verdict"), run.monitor("violations")), (0, 0))

    def test_realistic_clocks(self):
        def run(servo, clock, method):
            selection = f'$servo=="{servo}ClockServo" && $clock=="{clock}" && $method=="{method}"'
            return self.simulate(SHOWCASES / "realistic-clocks", "-r", selection, "--sim-time-limit=8s")

        stepped, slewed = run("Step", "synchronized", "cascade"), run("Pi", "synchronized", "none")
        self.assertGreater(stepped.scalars["clockAuditor", "backwardSteps"], 0)
        self.assertEqual([results.monitor("boundsVoid") for results in (stepped, slewed)], [1, 0])
        self.assertEqual((slewed.configurator("verdict"), slewed.monitor("violations")), (0, 0))
        # The camera is about 95 ppm faster than the slowest switch, for 4 s.
        growth = run("Pi", "free-running", "none").monitor("video->display:maxDelay") - slewed.monitor(
            "video->display:maxDelay"
        )
        self.assertAlmostEqual(growth, 4 * 96e-6, delta=30e-6)
