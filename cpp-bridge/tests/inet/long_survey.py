"""The share of INET's own models that gets an answer. It takes minutes, so only .ci/long runs it."""

from harness import INET, TSN, InetTest

ANSWERS = ("bounded", "unbounded", "conditional")


class Survey(InetTest):
    def answered(self, folder):
        """The share of its paths that is decided or conditional, after none has exceeded its bound."""
        runs = self.skewline("survey", folder)["runs"]
        self.assertEqual([path for run in runs for path in run["paths"] if path["exceeded"]], [])
        # Its twelve runs have more paths than all other showcases together.
        paths = [path for run in runs if "invehicle" not in run["model"] for path in run["paths"]]
        answered = sum(path["outcome"] in ANSWERS for path in paths)
        print(f"{folder.name}: {answered} of {len(paths)} paths are decided or conditional")
        return answered / len(paths)

    def test_the_showcases(self):
        self.assertGreaterEqual(self.answered(TSN), 0.85)

    def test_the_ethernet_examples(self):
        # docs/survey.md says what stops the others.
        self.assertGreaterEqual(self.answered(INET / "examples/ethernet"), 15 / 26)
