"""Every showcase renders its charts."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from harness import CHECKOUT, INET, PATHS, InetTest, listed_runs

OMNETPP = Path(PATHS["OMNeT++"])
CHART_ENVIRONMENT = os.environ | {"PYTHONPATH": str(OMNETPP / "python"), "MPLBACKEND": "agg"}


def has_chart_tool():
    probe = [sys.executable, "-c", "import omnetpp.scave.analysis, omnetpp.scave.results"]
    return subprocess.run(probe, env=CHART_ENVIRONMENT, capture_output=True, check=False).returncode == 0


class Charts(InetTest):
    def test_charts_render(self):
        if not has_chart_tool():
            self.skipTest("NOT RUN: OMNeT++ lacks its Python bindings, or Python lacks the packages for its charts")
        for folder, arguments in {run[0]: run[1] for run in listed_runs()}.items():
            with self.subTest(folder.name):
                copy, analysis = self.scratch(), next(folder.glob("*.anf"))
                shutil.copytree(self.simulate(folder, *arguments).folder, copy / "results")
                shutil.copy(CHECKOUT / ".project", copy)
                command = [sys.executable, OMNETPP / "bin/opp_charttool", "imageexport", "-f", "png", "-w", INET.parent]
                command.append(shutil.copy(analysis, copy))
                done = subprocess.run(
                    command, cwd=copy, env=CHART_ENVIRONMENT, capture_output=True, text=True, check=False
                )
                self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
                drawn = [image for image in copy.glob("*.png") if image.stat().st_size > 10_000]
                self.assertEqual(len(drawn), analysis.read_text().count("<chart "))
