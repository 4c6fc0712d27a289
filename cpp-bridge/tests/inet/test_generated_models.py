"""Runs generated models under the monitor. A bound holds, or an assumption that it rests on is reported as broken.

MODELS and FIRST_SEED choose the seeds, JOBS says how many run at once, and KEEP names a folder for failing models.
`python3 -m generator SEED FOLDER` writes the model of one seed.
"""

import json
import os
import re
import subprocess
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from generator import RECORDED, generate, write
from harness import BIN, LAUNCHER, InetTest, Results

SLOWEST_RUN = "180s"
TIMED_OUT = (124, 137, -9)
# One seed in so many also runs without the monitor.
COMPARED_EVERY = 10
# Every generated sender starts at least this long before the end, in seconds.
LAST_START = 0.02
# Result files round their numbers.
ROUNDING = 1e-9
BOUNDED, KEPT, BROKEN = "bounded", "conditional and kept", "conditional and broken"


@dataclass
class Report:
    faults: list = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)


def run_in(folder, *command):
    limited = ["timeout", "--kill-after=5s", SLOWEST_RUN, *command]
    return subprocess.run(limited, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)


def is_broken(assumptions):
    return any(not each["kept"] for each in assumptions)


def outcome(path):
    if path["verdict"] != "bounded" or not path["assumptions"]:
        return path["verdict"]
    return BROKEN if is_broken(path["assumptions"]) else KEPT


def path_faults(model, path, simulated):
    if outcome(path) in (BOUNDED, KEPT) and (path["violations"] or path["dropped"]):
        yield "late or dropped frames" + (", but all its assumptions were kept" if path["assumptions"] else "")
    if outcome(path) == BOUNDED:
        starts = {flow.app: flow.start / 1e6 for flow in model.flows}
        time_left = simulated - starts[path["name"]] if path["name"] in starts else LAST_START
        if path["sent"] and not path["received"] and time_left > 2 * path["bound_s"]:
            yield "no frame arrived"
        if path["waited_for_arp"]:
            yield "frames were counted apart without an assumption"


def run_faults(model, run):
    for path in run["flows"]:
        for fault in path_faults(model, path, run["simulated_s"]):
            yield f"{path['name']} -> {path['listener']}: {fault}: {path}"
    has_bounds = any(path["verdict"] == "bounded" for path in run["flows"])
    if run["bounds_void"] and has_bounds and not is_broken(run["assumptions"]):
        yield f"the bounds are void, but no assumption is broken: {run['bounds_void']}"


def sink_faults(flow, path, scalars):
    """Compares a path with what the flow's own sink recorded in a run without the monitor."""
    if (f"{flow.sink}.sink", "packets:count") in scalars:
        count, largest = (scalars[f"{flow.sink}.sink", name] for name in ("packets:count", "packetLifeTime:max"))
    else:
        count, largest = (scalars[flow.sink, name] for name in ("packetReceived:count", "endToEndDelay:max"))
    # A packet's first fragments can have arrived without its last, and a delayer can still hold some.
    most = float("inf") if flow.listener.delay else (count + 1) * flow.fragments - 1
    if not count <= path["received"] <= most:
        yield f"its sink got {count:.0f} packets"
    outside = (flow.head_start + flow.listener.delay) / 1e6 + ROUNDING
    if count and largest > min(path["bound_s"], path["max_delay_s"] or 0) + outside:
        yield f"its sink saw a delay of {largest} s"


def compare(model, folder, run, report):
    """Checks the monitor against plain INET. `run` is None if INET stopped under the monitor."""
    done = run_in(folder, LAUNCHER, "-u", "Cmdenv", "-c", RECORDED, f"--result-dir={folder}")
    if (done.returncode == 0) != (run is not None):
        report.faults.append(f"INET runs to the end only with, or only without, the monitor: {done.stderr[-1000:]}")
    if done.returncode or run is None:
        return
    scalars = Results(folder, done.stdout).scalars
    flows = {flow.app: flow for flow in model.flows if flow.sink and flow.listener.is_transparent}
    for path in run["flows"]:
        flow = flows.get(path["name"])
        if flow is None or outcome(path) != BOUNDED:
            continue
        if path["listener"] == flow.listener.name:
            report.counts["compared"] += 1
            report.faults += [f"{flow.app}: {fault}: {path}" for fault in sink_faults(flow, path, scalars)]
        elif "duplicate_mac" not in model.mutations:
            report.faults.append(f"{flow.app} is bounded to {path['listener']}, but sends to {flow.listener}")


def examine(model, folder):
    report, run = Report(), None
    arguments = ["simulate", "omnetpp.ini", "--engine", "inet", "--assume", "all", "--json"]
    done = run_in(folder, BIN / "skewline", *arguments)
    if done.returncode in TIMED_OUT:
        return Report([f"no result within {SLOWEST_RUN}"])
    if done.returncode not in (0, 1, 2) or "panicked" in done.stderr:
        return Report([f"exit status {done.returncode}: {done.stderr[-2000:]}"])
    if done.returncode == 2:
        if not re.search(r"error: .*(INET stopped: \S|no application of this model)", done.stderr):
            return Report([f"an error that is not INET's: {done.stderr[-2000:]}"])
        if "skewline::" in done.stderr:
            return Report([f"the plugin stopped INET: {done.stderr[-2000:]}"])
        report.counts["refused"] += 1
        if "INET stopped" not in done.stderr:
            return report
    else:
        run = json.loads(done.stdout)
        report.faults += run_faults(model, run)
        report.counts.update(outcome(path) for path in run["flows"])
        report.counts["frames"] += sum(path["received"] for path in run["flows"] if path["verdict"] == "bounded")
    if model.seed % COMPARED_EVERY == 0:
        compare(model, folder, run, report)
    return report


def try_seed(seed):
    model = generate(seed)
    with tempfile.TemporaryDirectory() as scratch:
        # NED files are also looked for in the folders around a model's, so each has a parent of its own.
        folder = Path(scratch) / "model"
        write(model, folder)
        report = examine(model, folder)
    if report.faults and os.environ.get("KEEP"):
        write(model, Path(os.environ["KEEP"]) / str(seed))
    return model, report


class GeneratedModels(InetTest):
    def test_no_model_gets_a_false_bound(self):
        first = int(os.environ.get("FIRST_SEED", 0))
        seeds, counts = range(first, first + int(os.environ.get("MODELS", 30))), Counter()
        with ThreadPoolExecutor(int(os.environ.get("JOBS", 1))) as pool:
            for model, report in pool.map(try_seed, seeds):
                counts += report.counts
                with self.subTest(seed=model.seed):
                    if report.faults:
                        self.fail("\n".join([str(model), *report.faults]))
        paths = ", ".join(f"{counts[each]} {each}" for each in (BOUNDED, KEPT, BROKEN, "unbounded", "unknown"))
        print(f"{len(seeds)} models, {counts['refused']} refused by INET; paths: {paths}")
        print(f"{counts['frames']} frames checked; {counts['compared']} paths compared with plain INET's sinks")
        for each in (BOUNDED, KEPT, BROKEN):
            self.assertGreater(counts[each], 0, f"no path was {each}")
