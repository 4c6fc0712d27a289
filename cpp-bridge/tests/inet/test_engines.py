"""The built-in engine and INET agree frame for frame."""

import json
import random
import signal
import subprocess
import time
from pathlib import Path

from agreement import AgreementTest
from harness import BIN, CHECKOUT, PATHS

CASES = CHECKOUT / "rust-core/cli/tests/cases"


def random_scenario(seed):
    """A tree in which any node may talk, forward and listen, with every feature of the format but gPTP."""
    draw = random.Random(seed)
    names = ["network", "sw 1", "sw_1", "9", 'ä"${x}\\', "a", "b"]
    parents = {node: draw.randrange(node) for node in range(1, len(names))}

    def way(start, end):
        return (
            [start]
            if start == end
            else [start, *way(parents[start], end)]
            if start > end
            else [*way(start, parents[end]), end]
        )

    def clock():
        return draw.choice(
            [
                "{}",
                f'{{ drift = "{draw.randint(-100, 100)}ppm", offset = "{draw.randint(-900, 0)}us" }}',
                f'{{ drift = "{draw.randint(-90, 90)}ppm", tick = "8ns" }}',
                '{ error = [["1ms", "-0.3us"], ["5ms", "0.1us"]], repeat = "9ms" }',
                '{ drift = "20ppm", wander = "1ppm", jitter = "2ns", aging = "1ppm/year" }',
            ]
        )

    lines = ["format = 1", "[clocks]", 'tick = "8ns"', "[regulators]", f'method = "{draw.choice(["none", "cascade"])}"']
    lines += draw.choice([[], ['max-residence = "40us"'], ["[ethernet]", 'preamble = "0B"', 'gap = "3B"']])
    for name in names:
        kind, latency = draw.choice(["interleaved", "per-flow", "none"]), draw.choice([0, 1700])
        lines += [
            "[[node]]",
            f"name = {json.dumps(name)}",
            f'regulator = "{kind}"',
            f'latency = "{latency}ns"',
            f"clock = {clock()}",
        ]
    for node, parent in parents.items():
        rate, delay = draw.choice([100, 100, 1000]), draw.choice([0, 50])
        lines += [
            "[[link]]",
            f"between = {json.dumps([names[node], names[parent]])}",
            f'rate = "{rate}Mbps"',
            f'delay = "{delay}ns"',
        ]
    for index in range(12):
        talker, *listeners = draw.sample(range(len(names)), draw.choice([2, 2, 3, 4]))
        paths, frame = (
            [[names[node] for node in way(talker, listener)] for listener in listeners],
            draw.choice([50, 64, 300, 1522]),
        )
        lines += [
            "[[flow]]",
            f'name = "=flow {index}"',
            f"paths = {json.dumps(paths)}",
            f"priority = {draw.choice([0, 1, 1, 7])}",
        ]
        lines += [
            f'frame = "{frame}B"',
            *draw.choice([['period = "3ms"'], [f'rate = "{draw.randint(1, 3)}Mbps"', 'burst = "4000B"']]),
        ]
        lines += draw.choice(
            [[], [f'start = "{draw.randint(0, 900)}us"'], ['send = ["1ms", "1.01ms"]', 'repeat = "7ms"']]
        )
        lines += draw.choice([[], [f"clock = {clock()}"]])
    return "\n".join(lines)


def scenario_with_meters(seed):
    """Two switches with parallel links, and meters, delayers and queues as INET's users write them."""
    draw = random.Random(seed)
    lines = ["format = 1", "[regulators]", 'kind = "none"']
    for name in ("a", "b", "s", "t", "x", "y"):
        lines += ["[[node]]", f'name = "{name}"', f'clock = {{ drift = "{draw.randint(-100, 100)}ppm" }}']
    for ends, name in [("as", ""), ("bs", ""), ("st", "left"), ("st", "right"), ("tx", ""), ("ty", "")]:
        link = [f'link = "{name}"'] * bool(name)
        lines += [
            "[[link]]",
            f"between = {json.dumps(list(ends))}",
            'rate = "100Mbps"',
            *[f'name = "{name}"'] * bool(name),
        ]
        lines += ["[[port]]", f'from = "{ends[0]}"', f'to = "{ends[1]}"', *link]
        capacity = f'{{ queue = 3, frames = {draw.randint(1, 4)}, drops = "{draw.choice(["first", "last"])}" }}'
        keys = [
            'rate = "50Mbps"',
            'delay = "701ns"',
            'gap = "40B"',
            'egress-latency = "8003ns"',
            'ingress-latency = "2011ns"',
        ]
        lines += draw.sample([*keys, f"capacities = [{capacity}]"], 3)
    for index in range(6):
        talker, (listener, other) = "ab"[index % 2], draw.sample("xy", 2)
        lines += [
            "[[flow]]",
            f'name = "f{index}"',
            f'path = ["{talker}", "s", "t", "{listener}"]',
            f"priority = {draw.choice([3, 3, 6])}",
        ]
        lines += [
            f'frame = "{draw.randint(64, 900)}B"',
            'rate = "3Mbps"',
            'burst = "3000B"',
            f'start = "{draw.randint(0, 999_999)}ns"',
        ]
        lines += [f'hops = [{{ to = "t", link = "{draw.choice(["left", "right"])}" }}]']
        lines += draw.choice([[], [f'flooded = [["{talker}", "s", "t", "{other}"]]']])
    for node, flows, key in [
        ("a", ["f0", "f2"], 'overhead = "-22B"'),
        ("s", ["f0", "f1"], 'group = "g"'),
        ("s", ["f3"], 'group = "g"'),
        ("t", ["f4", "f5"], "policer = true"),
        ("t", ["f1"], 'max-residence = "300us"'),
    ]:
        lines += ["[[meter]]", f'name = "{node}{flows[0]}"', f'node = "{node}"', f"flows = {json.dumps(flows)}", key]
        lines += [f'rate = "{len(flows) * draw.randint(2900, 4000)}kbps"', f'burst = "{draw.randint(1000, 7000)}B"']
    return "\n".join(lines)


class Engines(AgreementTest):
    def test_shared_cases(self):
        for name, expected in json.loads((CASES / "expected.json").read_text()).items():
            with self.subTest(name):
                for flow in self.assert_agree(CASES / f"{name}.toml", expected["simulate_for"])["flows"]:
                    self.assertAlmostEqual(
                        flow["max_delay_s"], expected["flows"][flow["name"]]["max_delay_s"], delta=2e-9
                    )

    def test_random_networks(self):
        for seed in range(12):
            with self.subTest(seed):
                scenario = self.scratch() / "random.toml"
                scenario.write_text(random_scenario(seed))
                self.assert_agree(scenario, "50.5ms")

    def test_random_networks_with_meters(self):
        for seed in range(8):
            with self.subTest(seed):
                scenario = self.scratch() / "random.toml"
                scenario.write_text(scenario_with_meters(seed))
                self.assert_agree(scenario, "50.5ms")

    def test_varying_sizes_and_drifting_lines(self):
        for seed in range(6):
            with self.subTest(seed):
                scenario, drift = self.scratch() / "random.toml", f'drift = "{(seed - 2) * 20}ppm"'
                text = scenario_with_meters(seed).replace('gap = "40B"', "") if seed % 2 else random_scenario(seed)
                scenario.write_text(text.replace("[[link]]", f'[[link]]\ntolerance = "100ppm"\n{drift}'))
                varied = self.assert_agree(scenario, "30.5ms", "--vary-sizes", "--seed", str(seed))
                largest = self.skewline("simulate", scenario, "--for", "30.5ms")
                self.assertGreater(*[sum(flow["sent"] for flow in run["flows"]) for run in (varied, largest)])

    def test_bounds_allow_for_inets_rounding_of_each_frame(self):
        for name in ("burst-at-an-odd-rate", "burst-on-a-slow-line"):
            witness, model = self.scratch() / "witness.toml", self.scratch()
            self.skewline("witness", CASES.parent / f"tightness/{name}.toml", "-o", witness)
            self.command("export", witness, "--to=inet", "--for=5ms", "-o", model)
            for file in (witness, model / "omnetpp.ini"):
                (flow, *_) = self.skewline("simulate", file, "--engine=inet", "--for=5ms")["flows"]
                self.assertTrue(0.99999 * flow["bound_s"] < flow["max_delay_s"] <= flow["bound_s"], flow)

    def test_a_flow_that_never_gets_to_its_fork_and_one_named_like_an_operator(self):
        self.assert_agree(CHECKOUT / "rust-core/cli/tests/fixtures/meters/dropped-before-fork.toml", "10.05ms")

    def test_witnesses_reach_the_papers_growth_rates(self):
        rho = 1.0001 / 0.9999
        for name, rate in [("drift-none", rho - 1), ("sync-interleaved-none", rho**0.5 - 1)]:
            witness = self.scratch() / "witness.toml"
            self.skewline("witness", CASES / f"{name}.toml", "-o", witness)
            for engine in ("builtin", "inet"):
                early, late = [
                    self.skewline("simulate", witness, "--engine", engine, "--for", end) for end in ("5s", "15s")
                ]
                self.assertGreater(
                    (late["flows"][0]["max_delay_s"] - early["flows"][0]["max_delay_s"]) / 10, 0.9 * rate
                )
            witness.write_text(witness.read_text().replace('method = "none"', 'method = "cascade"'))
            cured = self.assert_agree(witness, "15s")
            self.assertLessEqual(cured["flows"][0]["max_delay_s"], cured["flows"][0]["bound_s"])

    def test_a_port_at_95_percent_load_with_gptp_keeps_its_bounds(self):
        trace = self.scratch() / "run.trace"
        scenario = CHECKOUT / "rust-core/cli/tests/fixtures/loaded-gptp.toml"
        for engine in ("builtin", "inet"):
            run = self.skewline("simulate", scenario, "--engine", engine, "--for", "3s", "--trace", trace)
            self.assertEqual(
                [(flow["verdict"], flow["violations"], flow["dropped"]) for flow in run["flows"]],
                [("bounded", 0, 0)] * 2,
            )
            self.assertAlmostEqual(sum(flow["received"] for flow in run["flows"]), 9500, delta=10)
            replay = self.skewline("replay", trace)
            self.assertEqual((replay["difference"], replay["complete"]), (None, True))
            self.assertAlmostEqual(replay["decisions"], 9500, delta=10)

    def test_two_flows_of_one_priority_each_get_their_own_rate(self):
        scenario = CHECKOUT / "rust-core/cli/tests/fixtures/two-rates.toml"
        received = [flow["received"] for flow in self.assert_agree(scenario, "99.99ms")["flows"]]
        self.assertEqual(received, [1000, 2000])

    def test_an_export_runs_with_plain_opp_run(self):
        folder = self.scratch()
        subprocess.run(
            [BIN / "skewline", "export", CASES / "ring.toml", "--to=inet", "--for=10ms", "-o", folder], check=True
        )
        opp_run = (
            Path(PATHS["OMNeT++"])
            / "bin"
            / ("opp_run_dbg" if (BIN.parent / "lib/libskewline_dbg.so").exists() else "opp_run")
        )
        subprocess.run([opp_run, "-u", "Cmdenv"], cwd=folder, check=True, capture_output=True)
        scalars = (folder / "results/General-#0.sca").read_text()
        self.assertIn("scalar Scenario.atsConfigurator verdict 0", scalars)
        self.assertIn("scalar Scenario.boundMonitor violations 0", scalars)

    def test_an_interrupt_gives_partial_results(self):
        command = [BIN / "skewline", "simulate", CASES / "ring.toml", "--engine=inet", "--for=1000s", "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            time.sleep(3)
            process.send_signal(signal.SIGINT)
            run = json.load(process.stdout)
        self.assertEqual((process.returncode, run["partial"]), (130, True))
        self.assertLess(run["simulated_s"], 1000)
