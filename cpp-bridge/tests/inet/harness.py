"""Runs real INET with the plugin, and reads its result files."""

import csv
import json
import os
import shlex
import subprocess
import tempfile
import unittest
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[2]
SHOWCASES = CHECKOUT / "simulations"
MODELS = HERE.parent / "models"
BIN = Path(os.environ["SKEWLINE_ROOT"]) / "bin"
LAUNCHER = BIN / "skewline_run"
PATHS = dict(line.split("=", 1) for line in subprocess.check_output([LAUNCHER, "--paths"], text=True).splitlines())
INET = Path(PATHS["INET"])
IS_DEBUG = PATHS["opp_run"].endswith("_dbg")
TSN = INET / "showcases/tsn"
# Without that feature, INET's credit gate never spends credit.
SPENDS_CREDIT = "PHYSICALLAYERWIRELESSCOMMON" in (INET / "src/inet/features.h").read_text()
INET_SHOWCASE = TSN / "trafficshaping/asynchronousshaper/omnetpp.ini"
VALIDATION = INET / "tests/validation/tsn/trafficshaping/asynchronousshaper"
# INET works out each hop's time in doubles, which may cost a picosecond.
ROUNDING = 1e-11


def listed_runs():
    with (SHOWCASES / "fingerprints.csv").open() as rows:
        return [
            (SHOWCASES / row["showcase"], shlex.split(row["arguments"]), row["fingerprint"])
            for row in csv.DictReader(rows)
        ]


class Results:
    """Module paths are without the network's name."""

    def __init__(self, folder, output):
        self.folder = folder
        self.output = output
        self.scalars = {}
        for file in folder.glob("*.sca"):
            for line in file.read_text().splitlines():
                if line.startswith("scalar "):
                    _, module, name, value = shlex.split(line)
                    self.scalars[module.partition(".")[2], name] = float(value)

    def vectors(self):
        """Each vector's exact times and its values."""
        names, vectors = {}, defaultdict(list)
        for line in next(self.folder.glob("*.vec")).read_text().splitlines():
            if line.startswith("vector "):
                _, number, module, name, _ = shlex.split(line)
                names[number] = (module.partition(".")[2], name)
            elif line[:1].isdigit():
                number, _, time, value = line.split()
                vectors[names[number]].append((Decimal(time), float(value)))
        return vectors

    def monitor(self, name):
        return self.scalars["boundMonitor", name]

    def configurator(self, name):
        return self.scalars["atsConfigurator", name]


class InetTest(unittest.TestCase):
    def scratch(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return Path(folder.name)

    def launch(self, folder, *arguments):
        results = self.scratch()
        command = [LAUNCHER, "-u", "Cmdenv", f"--result-dir={results}", *arguments]
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
        return done.returncode, Results(results, done.stdout + done.stderr)

    def simulate(self, folder, *arguments):
        status, results = self.launch(folder, *arguments)
        self.assertEqual(status, 0, results.output[-2000:])
        return results

    def assert_fails(self, words, folder, *arguments):
        status, results = self.launch(folder, *arguments)
        self.assertEqual(status, 1, results.output[-2000:])
        for each in words:
            self.assertIn(each, results.output)

    def skewline(self, *arguments):
        done = subprocess.run([BIN / "skewline", *arguments, "--json"], capture_output=True, text=True, check=False)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return json.loads(done.stdout)

    def command(self, *arguments, status=0):
        done = subprocess.run([BIN / "skewline", *arguments], capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, status, done.stdout + done.stderr)
        return done.stdout + done.stderr

    def variant(self, model, lines, base="General"):
        """The arguments for a model with some lines put in front of its own."""
        file = self.scratch() / "variant.ini"
        extends = "" if base == "General" else f"extends = {base}\n"
        file.write_text(f"include {model}\n[Config Variant]\n{extends}" + "\n".join(lines) + "\n")
        return [file, "-c", "Variant"]

    def flows_of(self, *model):
        return {flow["name"]: flow for flow in self.skewline("analyze", *model)["flows"]}

    def assert_bounds_hold(self, *model):
        """Runs the model itself, and returns its flows by name. Only a broken assumption excuses a frame."""
        run = self.skewline("simulate", *model, "--engine", "inet")
        for flow in run["flows"]:
            self.assertEqual(flow["sent"], flow["received"] + flow["dropped"] + flow["in_flight"])
            if not all(each["kept"] for each in flow["assumptions"]):
                continue
            if flow["verdict"] == "bounded":
                self.assertEqual((flow["violations"], flow["dropped"]), (0, 0), flow)
            elif flow["conditional_bound_s"]:
                self.assertEqual(flow["dropped"], 0, flow)
                self.assertLessEqual(flow["max_delay_s"] or 0, flow["conditional_bound_s"] + ROUNDING, flow)
        return {flow["name"]: flow for flow in run["flows"]}
