"""Builds the examples as a separate project, in each of the three ways to depend on Skewline."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CMAKE = os.environ["CMAKE"]
SANITIZERS = "-fsanitize=address,leak"
# These programs hardly run, so optimizing the library for them would only cost minutes.
UNOPTIMIZED = {"CARGO_PROFILE_RELEASE_OPT_LEVEL": "0", "CARGO_PROFILE_RELEASE_LTO": "off"}


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Package(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def check_examples(self, project, *options):
        build = self.folder / f"build{len(options)}"
        run(CMAKE, "-S", project, "-B", build, *options)
        run(CMAKE, "--build", build, env=os.environ | UNOPTIMIZED)
        # The last of 1001 frames leaves when the slow clock shows 1 s: 1/0.9999 - 1/1.0001 s after it came.
        self.assertEqual(
            run(build / "regulate"),
            "not adapted, 8000000 bit/s: the last frame waits 200.000 us\n"
            "cascade, 8001601 bit/s: the last frame waits 0.000 us\n"
            "refused: rate: the rate is zero or negative; give a positive rate\n",
        )
        self.assertIn(
            "f1 to listener: unbounded", run(build / "bounds", CHECKOUT / "simulations/interleaved/scenario.toml")
        )
        cascade = run(build / "bounds", CHECKOUT / "rust-core/cli/tests/cases/drift-cascade.toml")
        # Two transmissions of 99.04 us, and the regulator's 2 ns of jitter.
        self.assertIn("f to listener: 198.082 us\n  regulator 1: 1000201 bit/s, 10001 bits\n", cascade)

    def test_installed_package(self):
        prefix = self.folder / "prefix"
        run(CMAKE, "--install", os.environ["SKEWLINE_ROOT"], "--prefix", self.folder / "staging")
        (self.folder / "staging").rename(prefix)
        found = f"-DCMAKE_PREFIX_PATH={prefix}"
        self.check_examples(CHECKOUT / "examples", found)
        self.check_examples(
            CHECKOUT / "examples", found, f"-DCMAKE_C_FLAGS={SANITIZERS}", f"-DCMAKE_CXX_FLAGS={SANITIZERS}"
        )
        if (prefix / "bin/skewline_run").exists():
            environment = {name: value for name, value in os.environ.items() if name != "SKEWLINE_ROOT"}
            self.assertIn(str(prefix / "bin/skewline_run"), run(prefix / "bin/skewline", "doctor", env=environment))
            scenario = CHECKOUT / "simulations/drift/scenario.toml"
            self.assertIn(
                "inet engine", run(prefix / "bin/skewline", "simulate", scenario, "--engine=inet", env=environment)
            )

    def check_embedded(self, lines):
        examples = (CHECKOUT / "examples/CMakeLists.txt").read_text()
        (self.folder / "CMakeLists.txt").write_text(examples.replace("find_package(Skewline 0.1 REQUIRED)", lines))
        for source in ("regulate.c", "bounds.cc"):
            (self.folder / source).symlink_to(CHECKOUT / "examples" / source)
        # Sharing cargo's folder only saves time.
        self.check_examples(self.folder, f"-DSKEWLINE_CARGO_TARGET_DIR={CHECKOUT / 'target/embedded'}")

    def test_add_subdirectory(self):
        self.check_embedded(f'add_subdirectory("{CHECKOUT}" skewline)')

    def test_fetch_content(self):
        self.check_embedded(
            f'include(FetchContent)\nFetchContent_Declare(Skewline SOURCE_DIR "{CHECKOUT}")\n'
            "FetchContent_MakeAvailable(Skewline)"
        )
