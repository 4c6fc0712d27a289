"""Every showcase keeps its fingerprint, in a release and in a debug build."""

import re
import unittest

from harness import INET, SHOWCASES, InetTest, listed_runs


class Fingerprints(InetTest):
    @unittest.skipUnless(
        re.search(r"INET_VERSION +0x0406", (INET / "src/inet/common/INETDefs.h").read_text()), "not INET 4.6"
    )
    def test_fingerprints(self):
        self.assertEqual(
            {run[0] for run in listed_runs()}, {folder for folder in SHOWCASES.iterdir() if folder.is_dir()}
        )
        for folder, arguments, fingerprint in listed_runs():
            with self.subTest(f"{folder.name} {arguments}"):
                results = self.simulate(
                    folder, *arguments, f"--fingerprint={fingerprint}", "--**.statistic-recording=false"
                )
                self.assertIn("Fingerprint successfully verified", results.output)
