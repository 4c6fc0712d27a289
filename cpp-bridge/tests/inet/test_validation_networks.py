"""INET's own validation networks for ATS, untouched."""

import csv
from collections import Counter, defaultdict
from decimal import Decimal

from harness import VALIDATION, InetTest

ICCT, CORE4INET = [VALIDATION / name / "omnetpp.ini" for name in ("icct", "core4inet")]
BEST_EFFORT = {ICCT: "N1.app[10]", CORE4INET: "S0.app[0]"}


class ValidationNetworks(InetTest):
    def frames(self, *arguments):
        log, frames = self.scratch() / "frames.csv", defaultdict(list)
        self.skewline("simulate", *arguments, "--frames", log)
        with log.open() as rows:
            for row in csv.DictReader(rows):
                frames[row["flow"], row["event"]].append((Decimal(row["released_s"]), Decimal(row["delay_s"] or 0)))
        return frames

    def assert_same_frames(self, ours, theirs):
        self.assertEqual(*[{key: len(frames) for key, frames in run.items()} for run in (ours, theirs)])
        for key, frames in ours.items():
            for frame, other in zip(frames, theirs[key], strict=True):
                self.assertLess(max(abs(a - b) for a, b in zip(frame, other, strict=True)), Decimal("1e-11"), key)

    def test_every_flow_gets_a_verdict(self):
        icct = self.skewline("analyze", ICCT)["flows"]
        self.assertEqual(Counter(flow["verdict"] for flow in icct), {"bounded": 50, "unbounded": 1})
        self.assertEqual(Counter(flow["priority"] for flow in icct), {6: 10, 5: 20, 4: 20, 0: 1})
        # The two meters have exactly their flows' rates, and the best-effort flow overloads the switch's port.
        core = self.skewline("analyze", CORE4INET)["flows"]
        self.assertEqual([flow["verdict"] for flow in core], ["unbounded"] * 3 + ["bounded"])
        self.assertEqual([flow["ideal_clocks"]["verdict"] for flow in core], ["unbounded"] + ["bounded"] * 3)
        # Its own 1530 B twice, a blocking 1538 B, two cables and the delayer.
        by_hand = (2 * 1530 + 1538) * 8 / 100e6 + 2 * 50e-9 + 8e-6
        self.assertAlmostEqual(core[3]["ideal_clocks"]["bound_s"], by_hand, delta=1e-9)

    def test_imported_they_give_inets_frames_on_the_built_in_engine(self):
        for model in (ICCT, CORE4INET):
            with self.subTest(model.parent.name):
                scenario = self.scratch() / "imported.toml"
                self.command("import", model, "-o", scenario)
                bounds = [
                    [flow["bound_s"] for flow in self.skewline("analyze", each)["flows"]] for each in (model, scenario)
                ]
                self.assertEqual(*bounds)
                self.assert_same_frames(
                    self.frames(scenario, "--for=0.1s"), self.frames(model, "--for=0.1s", "--engine=inet")
                )

    def test_with_the_exported_lines_they_keep_their_bounds_on_drifting_clocks(self):
        for model, raised in [(ICCT, 0), (CORE4INET, 2)]:
            with self.subTest(model.parent.name):
                cured = self.scratch() / "cured.ini"
                self.assertIn(f"raises {raised} meter", self.command("export", model, "--to=ini", "-o", cured))
                flows = self.assert_bounds_hold(cured, "-c", "Cured", "--for=1s")
                self.assertEqual(flows.pop(BEST_EFFORT[model])["verdict"], "unbounded")
                self.assertTrue(all(flow["verdict"] == "bounded" and flow["received"] >= 49 for flow in flows.values()))
                run = ["--for=0.1s", "--engine=inet"]
                self.assertEqual(self.frames(cured, "-c", "CuredIdeal", *run), self.frames(model, *run))

    def test_without_the_cure_the_same_clocks_make_a_meter_lose_frames(self):
        cured = self.scratch() / "cured.ini"
        self.command("export", CORE4INET, "--to=ini", "-o", cured)
        cured.write_text("".join(line for line in cured.read_text().splitlines(True) if ".committed" not in line))
        flows = self.assert_bounds_hold(cured, "-c", "Cured", "--for=3s")
        # At 200 us a second, 3 s are more than the four frames of 125 us that the queue holds.
        self.assertEqual(flows["S6.app[0]"]["verdict"], "unbounded")
        self.assertGreater(flows["S6.app[0]"]["dropped"], 0)

    def test_a_witness_shows_that_loss(self):
        witness = self.scratch() / "witness.toml"
        self.assertGreater(self.skewline("witness", CORE4INET, "--flow", "S6.app[0]", "-o", witness)["dropped"], 0)
