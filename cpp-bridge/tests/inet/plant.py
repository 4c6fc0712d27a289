"""A model made of plain INET nodes, and what the tests of its variants share."""

from harness import MODELS, InetTest

PLANT = MODELS / "plant/omnetpp.ini"
VIDEO, BULK, CONTROL = "camera.app[0]", "camera.app[1]", "sensor.app[0]"
WORKSHOP = ["network = Workshop", '**.arp.typename = "GlobalArp"']
LATE_BURST = ["*.spare.numApps = 1", '*.spare.app[0].typename = "UdpBasicBurst"'] + [
    f"*.spare.app[0].{line}"
    for line in (
        'destAddresses = "display"',
        'chooseDestAddrMode = "once"',
        "destPort = 1001",
        "messageLength = 1400B",
        "sendInterval = 10us",
        "startTime = 0.15s",
        "burstDuration = 2ms",
        "sleepDuration = 1s",
    )
]


def lines_for(module, *lines):
    return [f"*.{module}.{line}" for line in lines]


class PlantTest(InetTest):
    def judge(self, *lines, base="General"):
        """The reason for each flow without a bound, after a run has shown that the others keep theirs."""
        model = self.variant(PLANT, lines, base)
        self.assert_bounds_hold(*model)
        return {
            flow["name"]: flow["reason"]
            for flow in self.skewline("analyze", *model)["flows"]
            if flow["verdict"] != "bounded"
        }

    def assert_assumes(self, name, words, *lines, base="General"):
        """Every flow rests on that assumption, and its reason has these `words`. Returns the run's flows."""
        model = self.variant(PLANT, lines, base)
        for flow in self.flows_of(*model).values():
            self.assertIn(name, [f"{each['code']}:{each['subject']}".rstrip(":") for each in flow["assumptions"]])
            self.assertEqual(flow["verdict"], "unknown")
            self.assertIn(words, flow["reason"])
        return self.assert_bounds_hold(*model)

    def assert_spoils(self, flows, words, *lines, base="General"):
        reasons = self.judge(*lines, base=base)
        self.assertEqual(reasons.keys(), set(flows))
        self.assertIn(words, reasons[flows[0]])
