"""How many scheduling problems `design` solves, and how fast. Each result is analyzed, and run on extreme clocks.

The problems are tsnkit's NAME_task.csv beside NAME_topo.csv, or Rostock's stream sets beside their topologies.
"""

import argparse
import json
import random
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

USUAL_CLOCKS = 'tolerance = "100ppm"\njitter = "2ns"'
IDEAL_CLOCKS = 'tolerance = "0ppm"\njitter = "0ns"\nsync = "0s"'


@dataclass
class Result:
    is_solved: bool
    seconds: float
    remark: str = ""


def timed(command: list[str | Path], limit: float, folder: Path) -> tuple[str, float]:
    start = time.perf_counter()
    try:
        printed = subprocess.run(command, capture_output=True, text=True, timeout=limit, cwd=folder, check=False).stdout
    except subprocess.TimeoutExpired:
        printed = ""
    return printed, time.perf_counter() - start


def skewline(*arguments: str | Path) -> Any:
    return json.loads(subprocess.run(["skewline", *arguments, "--json"], capture_output=True, check=False).stdout)


def topology_of(streams: Path) -> Path:
    if streams.suffix == ".pat":
        return next(streams.parent.glob(streams.name.split("_")[0] + "*.top"))
    return streams.with_name(streams.name.replace("task", "topo"))


def design(streams: Path, delta: str, limit: float, folder: Path) -> Result:
    problem, designed = folder / "problem.toml", folder / "designed.toml"
    subprocess.run(
        ["skewline", "import", streams, topology_of(streams), "-o", problem], capture_output=True, check=True
    )
    clocks = IDEAL_CLOCKS if delta == "ideal" else f'{USUAL_CLOCKS}\nsync = "{delta}"'
    problem.write_text(problem.read_text().replace(USUAL_CLOCKS, clocks))
    command: list[str | Path] = ["skewline", "design", problem, "-o", designed, "--add", "gates,routes", "--json"]
    printed, seconds = timed(command, limit, folder)
    if not printed:
        return Result(False, seconds, "out of time")
    found = json.loads(printed)
    if not found["guaranteed"]:
        return Result(False, seconds, "impossible" if any(it["proved"] for it in found["obstacles"]) else "not found")
    run = skewline("simulate", designed, "--clocks", "extreme", "--vary-sizes", "--for", "40ms")
    for flow in run["flows"]:
        is_well = flow["verdict"] == "bounded" and flow["bound_s"] <= flow["deadline_s"] and flow["received"] > 0
        if not is_well or run["violations"] or flow["missed_deadlines"] or flow["dropped"]:
            raise SystemExit(f"{streams}: the design does not hold for {flow['name']}")
    return Result(True, seconds, f"tolerates {found['tolerated_delta_s'] * 1e6:g} us")


def tsnkit(python: str, streams: Path, limit: float, folder: Path) -> Result:
    printed, seconds = timed([python, "-m", "tsnkit.algorithms.dt", streams, topology_of(streams)], limit, folder)
    return Result("succ" in printed, seconds, " ".join(printed.splitlines()[-1].split()) if printed else "")


def write_large(flows: int, folder: Path) -> Path:
    """A ring of 60 bridges with chords, and four stations on each."""
    draw = random.Random(1)
    links = [(one, (one + step) % 60) for one in range(60) for step in (1, 7)]
    links += [(station % 60, station) for station in range(60, 300)]
    rows = "".join(f'"({one}, {other})",8,1,2000,0\n' for link in links for one, other in (link, link[::-1]))
    (folder / "large_topo.csv").write_text("link,q_num,rate,t_proc,t_prop\n" + rows)
    rows = ""
    for flow in range(flows):
        (talker, listener), period = draw.sample(range(60, 300), 2), draw.choice([1, 2, 4, 8]) * 1_000_000
        rows += f"{flow},{talker},[{listener}],{draw.randrange(100, 500)},{period},{period // 2},{period // 10}\n"
    (folder / "large_task.csv").write_text("stream,src,dst,size,period,deadline,jitter\n" + rows)
    return folder / "large_task.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("streams", nargs="*", type=Path)
    parser.add_argument("--large", type=int, metavar="FLOWS", help="add a random problem with so many flows")
    parser.add_argument("--delta", default="ideal", help="such as 1us, with clocks of 100 ppm")
    parser.add_argument("--limit", type=float, default=10, metavar="SECONDS")
    parser.add_argument("--tsnkit", metavar="PYTHON", help="also run tsnkit's dt, with this interpreter")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, results = Path(name), []
        large = [write_large(arguments.large, folder)] if arguments.large else []
        for streams in [it.resolve() for it in arguments.streams] + large:
            results.append(design(streams, arguments.delta, arguments.limit, folder))
            peer = tsnkit(arguments.tsnkit, streams, 2 * arguments.limit, folder) if arguments.tsnkit else ""
            print(streams.name, results[-1], peer, flush=True)
    times = [it.seconds for it in results if it.is_solved] or [0]
    solved = sum(it.is_solved for it in results)
    print(f"{solved} of {len(results)} solved: median {statistics.median(times):.2f} s, longest {max(times):.2f} s")


if __name__ == "__main__":
    main()
