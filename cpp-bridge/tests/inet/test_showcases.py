"""Every showcase keeps its fingerprint and renders its charts, and together they use every NED type."""

import csv
import os
import re
import shlex
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

from harness import CHECKOUT, INET, PATHS, SHOWCASES, InetTest

OMNETPP = Path(PATHS["OMNeT++"])


def listed_runs():
    with (SHOWCASES / "fingerprints.csv").open() as rows:
        return [
            (SHOWCASES / row["showcase"], shlex.split(row["arguments"]), row["fingerprint"])
            for row in csv.DictReader(rows)
        ]


class Showcases(InetTest):
    @unittest.skipUnless(
        re.search(r"INET_VERSION +0x0406", (INET / "src/inet/common/INETDefs.h").read_text()), "not INET 4.6"
    )
    def test_fingerprints(self):
        self.assertEqual(
            {run[0] for run in listed_runs()}, {folder for folder in SHOWCASES.iterdir() if folder.is_dir()}
        )
        for folder, arguments, fingerprint in listed_runs():
            with self.subTest(f"{folder.name} {arguments}"):
                results = self.simulate(
                    folder, *arguments, f"--fingerprint={fingerprint}", "--**.statistic-recording=false"
                )
                self.assertIn("Fingerprint successfully verified", results.output)

    def test_charts_render(self):
        environment = os.environ | {"PYTHONPATH": str(OMNETPP / "python"), "MPLBACKEND": "agg"}
        for folder, arguments in {run[0]: run[1] for run in listed_runs()}.items():
            with self.subTest(folder.name):
                copy, analysis = self.scratch(), next(folder.glob("*.anf"))
                shutil.copytree(self.simulate(folder, *arguments).folder, copy / "results")
                shutil.copy(CHECKOUT / ".project", copy)
                command = [sys.executable, OMNETPP / "bin/opp_charttool", "imageexport", "-f", "png", "-w", INET.parent]
                command.append(shutil.copy(analysis, copy))
                done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, check=False)
                self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
                drawn = [image for image in copy.glob("*.png") if image.stat().st_size > 10_000]
                self.assertEqual(len(drawn), analysis.read_text().count("<chart "))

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
