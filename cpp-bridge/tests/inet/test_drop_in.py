"""With ideal clocks, our meter and gates and INET's give the same frames the same departure times."""

import unittest
from decimal import Decimal

from harness import INET_SHOWCASE, SPENDS_CREDIT, TSN, VALIDATION, InetTest

NANOSECOND = Decimal("1e-9")
RECORDING = [
    "--**.macLayer.outboundEmitter.outgoingPacketLengths.statistic-recording=true",
    "--**.sink.packetLifeTime.statistic-recording=true",
    "--**.meter[*].regulatorDelay.statistic-recording=true",
    "--**.statistic-recording=false",
    "--output-vector-precision=17",
]


class DropIn(InetTest):
    def largest_difference(self, ini, *options, swap='meter[*].typename="AtsMeter"'):
        folder = self.scratch()
        for ned in [*ini.parent.glob("*.ned"), *ini.parent.parent.glob("Local*.ned")]:
            # Their package belongs to a feature of INET that may be disabled.
            (folder / ned.name).write_text(ned.read_text().replace("package inet.", "// package inet."))
        stock = self.simulate(folder, ini, *RECORDING, *options).vectors()
        ours = self.simulate(folder, ini, *RECORDING, *options, f"--**.{swap}")
        self.assertIn("skewline." + swap.split('"')[1], next(ours.folder.glob("*.sca")).read_text())
        ours = ours.vectors()

        self.assertGreater(sum(map(len, stock.values())), 1000)
        largest = 0
        for key, expected in stock.items():
            self.assertEqual(len(ours[key]), len(expected), key)
            for (time, value), (our_time, our_value) in zip(expected, ours[key], strict=True):
                # A lifetime tells which frame it is: the one that was made that long ago.
                largest = max(largest, abs(time - our_time), Decimal(abs(value - our_value)))
        return largest

    def test_showcase(self):
        self.assertLess(self.largest_difference(INET_SHOWCASE, "--simtime-resolution=fs"), NANOSECOND)

    def test_validation_networks(self):
        for network in ("core4inet", "icct"):
            with self.subTest(network):
                self.assertLess(self.largest_difference(VALIDATION / network / "omnetpp.ini"), NANOSECOND)

    @unittest.skipUnless(SPENDS_CREDIT, "this INET lacks the feature PhysicalLayerWirelessCommon")
    def test_credit_gate(self):
        options = ["--simtime-resolution=fs", "--sim-time-limit=1s", "--**.accumulateCreditInGuardBand=true"]
        # INET's gate also gains credit in a gap that spills past the end of a window.
        gap = 960 * NANOSECOND
        for showcase, queue, most in [
            ("creditbasedshaper", "*", NANOSECOND),
            ("cbsandats", "0", NANOSECOND),
            ("cbsandtas", "*", gap),
        ]:
            with self.subTest(showcase):
                swap = f'switch.eth[1].**.transmissionSelectionAlgorithm[{queue}].typename="CreditGate"'
                ini = TSN / "trafficshaping" / showcase / "omnetpp.ini"
                self.assertLess(self.largest_difference(ini, *options, swap=swap), most)

    def test_scheduled_gate(self):
        ini, swap = TSN / "gatescheduling/eager/omnetpp.ini", 'transmissionGate[*].typename="ScheduledGate"'
        self.assertEqual(self.largest_difference(ini, "-c", "Eager", swap=swap), 0)

    def test_at_picoseconds_only_inets_rounding_differs(self):
        # INET rounds each frame's recovery time to a picosecond, and sums the errors while its bucket is not full.
        frames_in_a_second = 6400
        difference = self.largest_difference(INET_SHOWCASE, "--sim-time-limit=1s")
        self.assertLess(difference, frames_in_a_second * Decimal("0.5e-12"))
