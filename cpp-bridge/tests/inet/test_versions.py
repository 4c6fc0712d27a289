"""An INET that is older than what is asked for gets one message."""

import os
import subprocess

from harness import CHECKOUT, INET, InetTest

PROJECT = f"""cmake_minimum_required(VERSION 3.25)
project(Later NONE)
list(APPEND CMAKE_MODULE_PATH "{CHECKOUT}/cmake")
find_package(INET 99.0)
"""


class Versions(InetTest):
    def test_an_old_inet_is_refused_with_the_versions_to_use(self):
        folder = self.scratch()
        (folder / "CMakeLists.txt").write_text(PROJECT)
        command = [os.environ.get("CMAKE", "cmake"), "-S", folder, "-B", folder / "build", f"-DINET_ROOT={INET}"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        self.assertEqual((done.returncode, done.stderr.count("CMake Error")), (1, 1), done.stderr)
        self.assertIn("to INET 4.6 on OMNeT++ 6.2", " ".join(done.stderr.split()))
