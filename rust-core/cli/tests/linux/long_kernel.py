"""Loads exported scripts in a real Linux kernel, and imports what tc then shows. KERNEL names its unpacked package."""

import json
import os
import re
import shlex
import subprocess
import tempfile
import unittest
from pathlib import Path

import guest

TESTS = Path(__file__).resolve().parent.parent
CELL = TESTS.parents[2] / "docs/cases/cell.toml"
MORE = [Path(name) for name in os.environ.get("SCENARIOS", "").split()]


def skewline(*arguments):
    done = subprocess.run(["skewline", *map(str, arguments)], capture_output=True, text=True, check=False)
    assert done.returncode < 2, done.stderr
    return done.stdout


def bounds(scenario):
    return [flow["bound_s"] for flow in json.loads(skewline("analyze", scenario, "--json"))["flows"]]


def loading(script, key):
    """Twice, in a network namespace of its own, since loading must also work over what is there."""
    interfaces = {shlex.split(line)[4] for line in script.read_text().splitlines() if line.startswith("tc qdisc del")}
    lines = ["set -e"]
    for place, name in enumerate(map(shlex.quote, sorted(interfaces))):
        lines += [f"ip link add name {name} numtxqueues 8 type veth peer name peer{place}", f"ip link set {name} up"]
        lines += [f"ip link set peer{place} up"]
    run = f"sh {shlex.quote(f'{script.parent.name}/{script.name}')}"
    lines += ["sleep 1", run, run, f'echo "@{key} $(tc -d -j qdisc show)"']
    # Asking for a neighbour's address sends best-effort frames, which a schedule that has stopped would hold.
    gated = [shlex.split(line[:-1])[4] for line in script.read_text().splitlines() if line.endswith(" taprio \\")]
    for place, name in enumerate(map(shlex.quote, gated)):
        lines += [f"ip address add 10.0.{place}.1/24 dev {name}"]
        lines += [f"ping -c 1 -W 1 10.0.{place}.2 >/dev/null || true"]
        lines += [f"tc -s qdisc show dev {name} | sed -n '/Sent/{{s/Sent/passed/p;q}}'"]
    return f"unshare -n /bin/sh -c {shlex.quote('; '.join(lines))} || echo '@{key} failed'\n"


class Kernel(unittest.TestCase):
    def load(self, folder, scenarios):
        """By scenario, what each node's script has left."""
        scripts = []
        for index, scenario in enumerate(scenarios):
            skewline("export", scenario, "--to", "tc", "-o", folder / str(index))
            scripts += sorted((folder / str(index)).glob("*.sh"))
        (folder / "main.sh").write_text("".join(loading(script, key) for key, script in enumerate(scripts)))
        self.printed = guest.run(Path(os.environ["KERNEL"]), folder)
        shown = dict(re.findall(r"^@(\d+) (.*)$", self.printed, re.MULTILINE))
        return {script: shown[str(key)] for key, script in enumerate(scripts)}

    def test_scripts_load_and_read_back_equal(self):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "single.toml").write_text(CELL.read_text().replace("redundancy = 2", ""))
            skewline("design", folder / "single.toml", "-o", folder / "cell.toml", "--add", "gates,routes")
            scenarios = [TESTS / "devices/linux.toml", folder / "cell.toml", *MORE]
            for script, shown in self.load(folder, scenarios).items():
                self.assertNotEqual(shown, "failed", f"{script.name}: {self.printed[:2000]}")
                (script.parent / "shown").mkdir(exist_ok=True)
                (script.parent / "shown" / f"{script.stem}.json").write_text(shown)
            self.assertIn("passed", self.printed)
            self.assertEqual(self.printed.count("passed 0 bytes"), 0)
            for index, scenario in enumerate(scenarios):
                for source, output in [(f"{index}", "scripts.toml"), (f"{index}/shown", "shown.toml")]:
                    skewline("import", scenario, "--config", folder / source, "-o", folder / output)
                self.assertEqual(bounds(folder / "shown.toml"), bounds(folder / "scripts.toml"), scenario)
                if scenario not in MORE:
                    self.assertEqual(bounds(folder / "shown.toml"), bounds(scenario), scenario)

    def test_a_list_is_loaded_whole_or_the_script_fails(self):
        with tempfile.TemporaryDirectory() as name:
            folder, gates = Path(name), "{ for = '20us', open = [6] }, { for = '20us', open = [0] }," * 32
            (folder / "long.toml").write_text((TESTS / "devices/line.toml").read_text() + f"gates = [{gates}]")
            shown = self.load(folder, [folder / "long.toml"])[folder / "0/sw.sh"]
            if shown == "failed":
                self.assertIn("does not have what was set", self.printed)
            else:
                self.assertEqual(shown.count("gatemask"), 64)

    def test_a_script_fails_if_it_gets_an_older_policer(self):
        with tempfile.TemporaryDirectory() as name:
            folder, text = Path(name), (TESTS / "devices/line.toml").read_text()
            meter = "[[meter]]\nname = 'm'\nnode = 'sw'\nflows = ['f']\npolicer = true\nrate = '20Mbps'\nburst = '{}'"
            for key, port, burst in [("old", "swp9", "12kB"), ("new", "swp0", "2kB")]:
                (folder / f"{key}.toml").write_text(text.replace("swp0", port) + meter.format(burst))
                skewline("export", folder / f"{key}.toml", "--to", "tc", "-o", folder / key)
            links = [f"ip link add name swp{it} numtxqueues 8 type veth peer name peer{it}" for it in (0, 1, 9)]
            runs = [f"sh {key}/sw.sh; echo {key} ends with $?" for key in ("old", "new")]
            (folder / "main.sh").write_text("\n".join(links + runs))
            printed = guest.run(Path(os.environ["KERNEL"]), folder)
            self.assertEqual(re.findall(r"ends with (\d)", printed), ["0", "1"], printed)
