"""Changes one parameter of a sound model at random. The result is a bound that holds, no bound, or a clear error.

The parameters come from the NED declarations of the model's modules. Set CHANGES for a longer run.
"""

import json
import os
import random
import re
import shlex
import subprocess
from collections import Counter, defaultdict

from harness import BIN, CHECKOUT, INET, MODELS, InetTest

PLANT = MODELS / "plant"
# The modules that frames meet: the nodes' parts, and the interfaces and queues that are in use.
UNUSED = re.compile(
    r"^spare|\.(lo\[0\]|tcp)|\[[01357]\]$(?<!eth\[[01]\])(?<!app\[[01]\])(?<!meter\[[01]\])(?<!filter\[[01]\])"
)
DECLARATION = re.compile(r"^\s*(volatile\s+)?(bool|int|double|string)\s+(\w+)([^=;]*)", re.MULTILINE)
BY_UNIT = {
    "s": ["1ns", "3us", "150us", "2ms"],
    "b": ["64B", "300B", "2000B"],
    "bps": ["1Mbps", "9Mbps", "1Gbps"],
    "ppm": ["50ppm", "-3000ppm"],
}
SLOWEST_RUN = "10s"


def declarations():
    """For each NED type, its parameters as (name, is volatile, type, unit, choices), the inherited ones included."""
    own, bases = defaultdict(list), {}
    for file in [*(INET / "src").rglob("*.ned"), *(CHECKOUT / "ned").rglob("*.ned")]:
        for part in re.split(
            r"^(?=simple |module |channel )", re.sub(r"//.*", "", file.read_text()), flags=re.MULTILINE
        )[1:]:
            name, base = re.match(r"\w+\s+(\w+)(?:\s+extends\s+([\w.]+))?", part).groups()
            bases[name] = base and base.rpartition(".")[2]
            for volatile, kind, parameter, properties in DECLARATION.findall(part):
                unit = re.search(r"@unit\((\w+)\)", properties)
                choices = re.findall(r'"[^"]*"', properties) if "@enum" in properties else []
                if kind != "string" or choices:
                    own[name].append((parameter, bool(volatile), kind, unit and unit.group(1), choices))

    def inherited(name):
        return own[name] + (inherited(bases[name]) if bases.get(name) not in (None, name) else [])

    return inherited


def new_value(draw, present, volatile, kind, unit, choices):
    if kind == "bool":
        return "false" if present == "true" else "true"
    if choices:
        return draw.choice(choices)
    number = re.fullmatch(r"(\d[\d.e+-]*)(\w*)", present)
    values = BY_UNIT.get("b" if unit == "B" else unit, [f"{number}{unit or ''}" for number in (0, 1, 3, -1)])
    if number and float(number.group(1)) > 0:
        scaled = [float(number.group(1)) * factor for factor in (0.1, 0.5, 0.9999, 1.0001, 2, 10)]
        values = values + [f"{round(value) if kind == 'int' else value}{number.group(2)}" for value in scaled]
    first, second = draw.sample(values, 2)
    varying = [f"simTime() < 0.12s ? {first} : {second}", f"uniform(0, 1) < 0.99 ? {first} : {second}"]
    return draw.choice([first, *varying]) if volatile else first


class ParameterChanges(InetTest):
    def candidates(self):
        """Grouped by type and name, so that a parameter of few modules is drawn as often as one of many."""
        results = self.simulate(PLANT, "-c", "Clocks", "--sim-time-limit=1ns")
        recorded = defaultdict(dict)
        for line in next(results.folder.glob("*.sca")).read_text().splitlines():
            if line.startswith("par "):
                _, module, name, value = shlex.split(line)
                recorded[module.partition(".")[2]][name] = value
        declared, found = declarations(), defaultdict(list)
        for module, values in recorded.items():
            kind = values.get("typename", "").strip('"').rpartition(".")[2]
            for parameter, *details in declared(kind) if "." in module and not UNUSED.search(module) else []:
                found[kind, parameter].append((f"*.{module}.{parameter}", values.get(parameter, ""), *details))
        return [found[key] for key in sorted(found)]

    def outcome(self, line):
        model = self.variant(PLANT / "omnetpp.ini", [line], "Clocks")
        command = [BIN / "skewline", "simulate", *model, "--engine=inet", "--json"]
        # A change can make INET schedule every tick of a clock. The part of the run that it gets through is checked.
        done = subprocess.run(
            ["timeout", "--preserve-status", "--signal=INT", SLOWEST_RUN, *command],
            capture_output=True,
            text=True,
            check=False,
        )
        if done.returncode == 2:
            self.assertRegex(done.stderr, r"error: .*(INET stopped: \S|no application of this model)")
            self.assertNotRegex(done.stderr, "panicked|skewline::")
            return "INET refuses it"
        self.assertIn(done.returncode, (0, 1, 130), done.stderr)
        if not done.stdout:
            self.assertEqual(self.skewline("analyze", *model)["verdict"], "unknown")
            return "too slow to run"
        run = json.loads(done.stdout)
        bounded = [flow for flow in run["flows"] if flow["verdict"] == "bounded"]
        # A void bound would be a poor excuse here: the change was there to be read.
        self.assertEqual([(flow["violations"], flow["dropped"]) for flow in bounded], [(0, 0)] * len(bounded), run)
        self.assertFalse(len(bounded) == len(run["flows"]) and run["bounds_void"], run)
        return "all bounds hold" if len(bounded) == len(run["flows"]) else "some flow has no bound"

    def test_no_change_leaves_a_false_bound(self):
        candidates, outcomes = self.candidates(), Counter()
        self.assertGreater(len(candidates), 150)
        self.assertEqual(self.outcome(""), "all bounds hold")
        first = int(os.environ.get("FIRST_SEED", 0))
        for seed in range(first, first + int(os.environ.get("CHANGES", 40))):
            draw = random.Random(seed)
            # Half of the changes go to parameters whose unit says that they have to do with timing.
            pool = [group for group in candidates if seed % 2 or group[0][4] in BY_UNIT]
            key, present, *details = draw.choice(draw.choice(pool))
            line = f"{key} = {new_value(draw, present, *details)}"
            with self.subTest(seed=seed, line=line):
                outcomes[self.outcome(line)] += 1
        print(f"{len(candidates)} parameters; {dict(outcomes)}")
        self.assertGreater(min(outcomes["all bounds hold"], outcomes["some flow has no bound"]), 0)
