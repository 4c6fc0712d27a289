"""The share of INET's own models that gets an answer. It takes minutes, so only .ci/long runs it."""

from collections import Counter

from harness import INET, TSN, InetTest

ANSWERS = ("bounded", "unbounded", "conditional")


class Survey(InetTest):
    def answers(self, folder):
        """For each of its paths, whether it is decided or conditional, after none has exceeded its bound."""
        runs = self.skewline("survey", folder)["runs"]
        self.assertEqual([path for run in runs for path in run["paths"] if path["exceeded"]], [])
        # Its twelve runs have more paths than all other showcases together.
        paths = [path for run in runs if "invehicle" not in run["model"] for path in run["paths"]]
        answers = [path["outcome"] in ANSWERS for path in paths]
        print(f"{folder.name}: {sum(answers)} of {len(paths)} paths are decided or conditional")
        print(Counter(path["outcome"] for path in paths))
        print(Counter(run["model"] for run in runs for path in run["paths"] if path["outcome"] not in ANSWERS))
        return answers

    def test_the_showcases_and_the_ethernet_examples(self):
        # docs/survey.md says what stops the others.
        answers = self.answers(TSN) + self.answers(INET / "examples/ethernet")
        self.assertGreaterEqual(sum(answers) / len(answers), 0.85)
