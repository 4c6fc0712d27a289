"""The engines also agree with credit, gates, preemption and replication, and the plugin reads its own exports."""

import json
import os
import random
import unittest

from agreement import AgreementTest
from harness import CHECKOUT, SPENDS_CREDIT

CASES = CHECKOUT / "rust-core/cli/tests/shapers"
EXPECTED = json.loads((CASES / "expected.json").read_text())
SWITCHES = 4


def random_port(draw, may_preempt):
    keys = []
    if draw.random() < 0.5:
        slopes = [f'{{ queue = {queue}, rate = "{draw.randint(9_000, 40_000)}kbps" }}' for queue in (3, 5)]
        keys.append(f"idle-slope = [{', '.join(draw.sample(slopes, draw.randint(1, 2)))}]")
    kind = draw.choice(["gates", "express" if may_preempt else "gates", "neither"])
    if kind == "gates":
        lists = [[7], [5, 7], [0, 3, 5], [0, 3], [0, 3, 5, 7]]
        entries = [f'{{ for = "{draw.randint(130_000, 400_000)}ns", open = {it} }}' for it in draw.sample(lists, 4)]
        keys += [f"gates = [{', '.join(entries)}]", f'base-time = "{draw.randint(-900, 900)}us"']
        keys.append(f'guard-band = "{draw.choice(["exact", "nominal"])}"')
    if kind == "express":
        keys.append(f"express = {draw.choice([[7], [5, 7], [3]])}")
    return keys


def port_like_inets(draw, may_preempt):
    """With INET's own credit gate, and gates that may lack a guard band or lie beside preemption."""
    keys = []
    if draw.random() < 0.7:
        rules = "follows-wire = true, in-true-time = true, frozen-in-guard-band = " + draw.choice(["true", "false"])
        slopes = [f'{{ queue = {it}, rate = "{draw.randint(9_000, 40_000)}kbps", {rules} }}' for it in (3, 5)]
        keys.append(f"idle-slope = [{', '.join(draw.sample(slopes, draw.randint(1, 2)))}]")
    if draw.random() < 0.7:
        lists = [[7], [5, 7], [0, 3, 5], [0, 3], [0, 3, 5, 7]]
        entries = [f'{{ for = "{draw.randint(130_000, 400_000)}ns", open = {it} }}' for it in draw.sample(lists, 4)]
        keys += [f"gates = [{', '.join(entries)}]", f'base-time = "{draw.randint(-900, 900)}us"']
        keys += ['guard-band = "nominal"', f"unguarded = {draw.choice([[], [], [7], [0, 3, 5, 7]])}"]
    if may_preempt and draw.random() < 0.4:
        keys.append(f"express = {draw.choice([[7], [5, 7], [3]])}")
    return keys


def random_scenario(seed, port=random_port, regulators=("none", "none", "per-flow", "interleaved")):
    """A ring of switches with a station on each. One link fails now and then."""
    draw = random.Random(seed)
    lines = ["format = 1", "[clocks]", 'tick = "8ns"']
    links = [(f"s{index}", f"s{(index + 1) % SWITCHES}") for index in range(SWITCHES)]
    links += [(f"e{index}", f"s{index}") for index in range(SWITCHES)]
    for name, _ in links:
        clock = [f'drift = "{draw.randint(-100, 100)}ppm"', f'offset = "{draw.randint(-900, 900)}us"', 'tick = "8ns"']
        lines += ["[[node]]", f'name = "{name}"', f"clock = {{ {', '.join(clock[: draw.randint(0, 3)])} }}"]
        lines += [f'regulator = "{draw.choice(regulators)}"']
        lines += [f'latency = "{draw.randint(0, 9_000)}ns"']
    for index, ends in enumerate(links):
        lines += ["[[link]]", f"between = {json.dumps(ends)}", 'rate = "100Mbps"', f'delay = "{draw.randint(0, 99)}ns"']
        lines += ['down = [["1.3ms", "3.1ms"]]', 'repeat = "7ms"'] * (index == 0)
        for start, end in (ends, ends[::-1]):
            lines += ["[[port]]", f'from = "{start}"', f'to = "{end}"', *port(draw, may_preempt=index > 0)]
    for index in range(8):
        first, length = draw.randrange(SWITCHES), draw.randint(1, SWITCHES - 1)
        last = (first + length) % SWITCHES
        ways = [range(first, first + length + 1), range(first, first + length - SWITCHES - 1, -1)]
        paths = [[f"e{first}", *[f"s{node % SWITCHES}" for node in way], f"e{last}"] for way in ways]
        lines += ["[[flow]]", f'name = "f{index}"', f"priority = {draw.choice([0, 3, 5, 7])}"]
        lines += draw.choice([[f"paths = {json.dumps(paths[:1])}"], [f"paths = {paths}", f'eliminate = ["s{last}"]']])
        lines += [f'frame = "{draw.randint(64, 1500)}B"']
        lines += draw.choice(
            [
                ['period = "2ms"', f'phase = "{draw.randint(0, 999_999)}ns"'],
                ['rate = "3Mbps"', 'burst = "3100B"', f'start = "{draw.randint(1_000_000, 1_999_999)}ns"'],
            ]
        )
    return "\n".join(lines)


class ShapedEngines(AgreementTest):
    def test_shared_cases(self):
        for name, expected in EXPECTED.items():
            with self.subTest(name):
                for flow in self.assert_agree(CASES / f"{name}.toml", expected["simulate_for"])["flows"]:
                    wanted = expected["flows"][flow["name"]]["max_delay_s"]
                    self.assertAlmostEqual(flow["max_delay_s"], wanted, delta=2e-9)

    def test_copies_in_a_loop(self):
        self.assert_agree(CASES / "frer-ladder.toml", "9.5ms")

    def test_random_networks(self):
        for seed in range(int(os.environ.get("NETWORKS", "12"))):
            with self.subTest(seed):
                scenario = self.scratch() / "random.toml"
                scenario.write_text(random_scenario(seed))
                self.assert_agree(scenario, "30.5ms")

    @unittest.skipUnless(SPENDS_CREDIT, "this INET lacks the feature PhysicalLayerWirelessCommon")
    def test_random_networks_with_inets_own_rules(self):
        for seed in range(int(os.environ.get("NETWORKS", "12"))):
            with self.subTest(seed):
                scenario = self.scratch() / "random.toml"
                scenario.write_text(random_scenario(seed, port_like_inets, ["none"]))
                self.assert_agree(scenario, "30.5ms")

    def test_an_export_is_read_back_with_its_bounds(self):
        for name in [*EXPECTED, "frer-ladder"]:
            with self.subTest(name):
                model = self.scratch()
                self.command("export", CASES / f"{name}.toml", "--to=inet", "--for=10ms", "-o", model)
                stated, read = [self.skewline("analyze", it) for it in (CASES / f"{name}.toml", model / "omnetpp.ini")]
                for flow, other in zip(stated["flows"], read["flows"], strict=True):
                    self.assertEqual(flow["verdict"], other["verdict"], other["reason"])
                    # INET's best-effort frame has a preamble, and that of some cases has none.
                    self.assertLessEqual(other["bound_s"] or 0, 1.01 * (flow["bound_s"] or 0) + 8 * 80e-9)
                self.assert_bounds_hold(model / "omnetpp.ini")
