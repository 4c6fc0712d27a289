"""The share of INET's own models that gets an answer. It takes minutes, so only .ci/long runs it."""

from harness import INET, TSN, InetTest

ANSWERS = ("bounded", "unbounded", "conditional")


class Survey(InetTest):
    def test_most_paths_are_decided_or_conditional_and_none_exceeds_its_bound(self):
        runs = self.skewline("survey", TSN, INET / "examples/ethernet")["runs"]
        self.assertEqual([path for run in runs for path in run["paths"] if path["exceeded"]], [])
        # Its twelve runs have more paths than all other showcases together.
        paths = [path for run in runs if "invehicle" not in run["model"] for path in run["paths"]]
        answered = sum(path["outcome"] in ANSWERS for path in paths)
        print(f"{answered} of {len(paths)} paths are decided or conditional")
        self.assertGreaterEqual(answered, 0.85 * len(paths))
