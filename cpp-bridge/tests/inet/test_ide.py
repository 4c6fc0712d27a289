"""Run needs no launch setting: on the showcases, on an export, and in a user's own project."""

import shutil
import subprocess
import unittest

import ide
from harness import CHECKOUT, INET, IS_DEBUG, MODELS, PATHS, SHOWCASES, InetTest, Results, listed_runs

PROJECT = """<projectDescription>
  <name>mine</name><projects><project>inet</project><project>skewline</project></projects>
</projectDescription>"""
BUILD_SPEC = '<buildspec><dir path="." type="makemake" makemake-options="--deep -o mine"/></buildspec>'
OWN_MODULE = """#include <omnetpp.h>
class Mine : public omnetpp::cSimpleModule {};
Define_Module(Mine);
"""


@unittest.skipUnless(PATHS["plugin"] == str(CHECKOUT / "lib/skewline"), "this is not the build of a preset")
class Ide(InetTest):
    def press_run(self, project, folder, *options):
        results = self.scratch()
        line = ide.command(project, folder, "-u", "Cmdenv", f"--result-dir={results}", *options)
        done = subprocess.run(line, cwd=folder, env=ide.environment(), capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, 0, (done.stdout + done.stderr)[-2000:])
        return Results(results, done.stdout)

    def test_showcases(self):
        for folder, arguments in {run[0]: run[1] for run in listed_runs()}.items():
            with self.subTest(folder.name):
                options = [each for each in arguments if "time-limit" not in each]
                run = self.press_run(CHECKOUT, folder, *options, "--sim-time-limit=10ms")
                self.assertIn('typename "\\"skewline.', next(run.folder.glob("*.sca")).read_text())

    def test_an_export_is_a_project(self):
        folder = self.scratch() / "exported"
        self.command("export", SHOWCASES / "drift/scenario.toml", "--to=inet", "-o", folder)
        self.assertEqual(self.press_run(folder, folder, "--sim-time-limit=10ms").configurator("verdict"), 2)

    def test_a_cured_model_passes_the_debug_checks(self):
        cured = shutil.copytree(MODELS / "plant", self.scratch() / "plant") / "cured.ini"
        self.command("export", cured.with_name("omnetpp.ini"), "--to=ini", "-o", cured)
        self.assertIn('typename = "AtsGate"', cured.read_text())
        self.simulate(cured.parent, cured.name, "-c", "Cured", "--sim-time-limit=50ms")

    def test_a_users_makemake_project(self):
        project = self.scratch()
        for name in ("omnetpp.ini", "DriftShowcase.ned"):
            (project / name).write_text((SHOWCASES / "drift" / name).read_text().replace("DriftShowcase", "MyNetwork"))
        for name, text in [(".project", PROJECT), (".oppbuildspec", BUILD_SPEC), ("Mine.cc", OWN_MODULE)]:
            (project / name).write_text(text)
        # As the IDE's MetaMakemake passes on the libraries that the referenced projects export.
        libraries = [library for each in (INET, CHECKOUT) for library in ide.targets(each, is_library=True)]
        flags = [flag for library in libraries for flag in (f"-L{library.parent}", f"-l{library.name}$(D)")]
        for step in (["opp_makemake", "-o", "mine", *flags], ["make", f"MODE={'debug' if IS_DEBUG else 'release'}"]):
            done = subprocess.run(step, cwd=project, env=ide.environment(), capture_output=True, text=True, check=False)
            self.assertEqual(done.returncode, 0, (done.stdout + done.stderr)[-2000:])
        run = self.press_run(project, project, "-c", "Cascade", "--sim-time-limit=10ms")
        self.assertEqual((run.configurator("verdict"), run.monitor("violations")), (0, 0))
