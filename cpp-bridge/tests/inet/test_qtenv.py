"""Each showcase runs in Qtenv on a virtual screen, and shows its verdict. SCREENSHOTS names a folder to keep those."""

import os
import shutil
import subprocess
import time
from pathlib import Path

from harness import LAUNCHER, PATHS, SHOWCASES, InetTest, listed_runs

COLORS = {0: "#2E7D32", 1: "#E08600", 2: "#C62828"}
LIMIT = "--sim-time-limit=20ms"
PATIENCE = 60


class Qtenv(InetTest):
    def setUp(self):
        has_qtenv = "Qtenv" in subprocess.check_output([PATHS["opp_run"], "-h", "userinterfaces"], text=True)
        if not has_qtenv or not all(map(shutil.which, ["Xvfb", "xdotool", "import"])):
            self.skipTest("NOT RUN: this needs OMNeT++ with Qtenv, Xvfb, xdotool and ImageMagick")
        screen = self.start(["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1500x24"], stdout=subprocess.PIPE)
        self.display = {"DISPLAY": f":{int(screen.stdout.readline())}", "HOME": str(self.scratch())}

    def start(self, command, stdout=subprocess.DEVNULL, **options):
        process = subprocess.Popen(command, stdout=stdout, stderr=subprocess.DEVNULL, **options)
        self.addCleanup(process.communicate)
        self.addCleanup(process.terminate)
        return process

    def on_screen(self, *command):
        return subprocess.run(
            command, env=os.environ | self.display, capture_output=True, text=True, check=False
        ).stdout

    def run_to_end(self, folder, arguments, picture, limit=LIMIT):
        results = self.scratch()
        # Qtenv keeps its window's state in the folder that it runs in.
        copy = shutil.copytree(folder, self.scratch() / "copy", ignore=shutil.ignore_patterns("results", ".qtenvrc"))
        command = [LAUNCHER, "-u", "Qtenv", "-c", "General", "-r", "0", f"--result-dir={results}", *arguments]
        qtenv = self.start([*command, limit], cwd=copy, env=os.environ | self.display)
        deadline = time.monotonic() + PATIENCE
        # Scalars are recorded only if the run ends without an error.
        while not any(b"\nscalar " in file.read_bytes() for file in results.glob("*.sca")):
            self.assertTrue(time.monotonic() < deadline and qtenv.poll() is None, "the run did not end")
            # Without a window manager, the window that the pointer enters gets the keys. A dialog ends the run.
            self.on_screen("xdotool", "mousemove", "400", "600", "key", "F7", "sleep", "1")
            self.on_screen("xdotool", "mousemove", "520", "310", "click", "1", "key", "Return", "sleep", "0.5")
        self.on_screen("xdotool", "key", "Return", "search", "--name", "Qtenv", "windowsize", "%@", "1600", "1500")
        time.sleep(2)
        self.on_screen("import", "-window", "root", picture)
        qtenv.kill()
        return self.simulate(folder, *arguments, limit)

    def test_showcases(self):
        pictures = Path(os.environ.get("SCREENSHOTS") or self.scratch())
        for folder, arguments in {run[0]: run[1] for run in reversed(listed_runs())}.items():
            with self.subTest(folder.name):
                picture = pictures / f"{folder.name}.png"
                run = self.run_to_end(folder, [each for each in arguments if "time-limit" not in each], picture)
                # INET's own network has no visualizer of ours.
                if "AtsNetworkBase" not in "".join(file.read_text() for file in folder.glob("*.ned")):
                    continue
                colors = self.on_screen("convert", picture, "-format", "%c", "histogram:info:")
                self.assertIn(COLORS[run.configurator("verdict")], colors)

    def test_void_bounds_are_not_green(self):
        picture = Path(os.environ.get("SCREENSHOTS") or self.scratch()) / "void.png"
        contract = '[{source: "talker", packetLength: 1000B, packetInterval: 1ms}]'
        lines = [
            f"--*.atsConfigurator.configuration={contract}",
            "--*.talker.app[0].source.productionInterval=simTime() < 1.2s ? 1ms : 0.9ms",
        ]
        run = self.run_to_end(SHOWCASES / "drift", ["-c", "Cascade", *lines], picture, "--sim-time-limit=1.3s")
        colors = self.on_screen("convert", picture, "-format", "%c", "histogram:info:")
        self.assertEqual((run.configurator("verdict"), COLORS[0] in colors, COLORS[2] in colors), (0, False, True))
