"""Compares the frames of the built-in engine with INET's."""

import csv
from collections import defaultdict
from decimal import Decimal

from harness import InetTest

# Exported clocks tick in femtoseconds, but INET works out each transmission time in doubles.
PER_HOP = Decimal("1e-12")


class AgreementTest(InetTest):
    def frames(self, scenario, engine, duration, flags):
        log = self.scratch() / "frames.csv"
        summary = self.skewline("simulate", scenario, "--engine", engine, "--for", duration, "--frames", log, *flags)
        events = defaultdict(list)
        with log.open() as rows:
            for row in csv.DictReader(rows):
                events[row["event"], row["index"]].append((Decimal(row["released_s"]), Decimal(row["delay_s"] or 0)))
        return summary, events

    def assert_agree(self, scenario, duration, *flags):
        hops = max(len(flow["hops"]) for flow in self.skewline("analyze", scenario)["flows"])
        (ours, builtin), (theirs, inet) = [
            self.frames(scenario, engine, duration, flags) for engine in ("builtin", "inet")
        ]
        self.assertEqual(
            {key: len(frames) for key, frames in builtin.items()}, {key: len(frames) for key, frames in inet.items()}
        )
        for key, frames in builtin.items():
            for frame, other in zip(frames, inet[key], strict=True):
                self.assertLessEqual(
                    max(abs(a - b) for a, b in zip(frame, other, strict=True)), hops * PER_HOP, (key, frame, other)
                )
        self.assertEqual((ours.keys(), ours["violations"]), (theirs.keys(), 0))
        return theirs
