"""A design, written as ini lines, holds in INET."""

import shutil

from harness import SHOWCASES, SPENDS_CREDIT
from plant import BULK, CONTROL, PLANT, VIDEO, PlantTest, lines_for

STREAMS = '[{stream: "video", pcp: 4}, {stream: "bulk", pcp: 7}, {stream: "control", pcp: 6}]'
BULK_FIRST = lines_for("*.bridging.streamCoder", f"encoder.mapping = {STREAMS}", f"decoder.mapping = {STREAMS}")


def deadline(source, application, limit):
    entry = f'{{source: "{source}", application: "{application}", maxLatency: {limit}}}'
    return f"*.atsConfigurator.configuration = [{entry}]"


class Design(PlantTest):
    def designed(self, *lines):
        model = self.variant(PLANT, lines)
        out = model[0].with_name("designed.ini")
        design = self.skewline("design", *model, "-o", out)
        return design, self.assert_bounds_hold(out, "-c", design["config"])

    def test_a_stream_gets_another_pcp_in_every_coder(self):
        usual = {flow["name"]: flow["bound_s"] for flow in self.skewline("analyze", PLANT)["flows"]}
        design, run = self.designed(*BULK_FIRST, deadline("sensor", "app[0]", f"{usual[CONTROL] * 1.01}s"))
        self.assertEqual([(change["what"], change["of"]) for change in design["changes"]], [("priority", BULK)])
        self.assertEqual((design["guaranteed"], run[CONTROL]["missed_deadlines"]), (True, 0))

    def test_a_meter_and_an_idle_slope_are_raised(self):
        if not SPENDS_CREDIT:
            self.skipTest("this INET's credit gate shapes nothing")
        shaper = "far.eth[*].macLayer.queue.transmissionSelectionAlgorithm[4]"
        design, run = self.designed(
            "*.near.**.meter[0].committedInformationRate = 8Mbps",
            *lines_for(shaper, 'typename = "Ieee8021qCreditBasedShaper"', "idleSlope = 5Mbps"),
            deadline("camera", "app[0]", "2ms"),
        )
        self.assertEqual({change["what"] for change in design["changes"]}, {"setting", "idle slope"})
        self.assertEqual((design["guaranteed"], run[VIDEO]["missed_deadlines"]), (True, 0))

    def test_the_configurator_gets_another_method(self):
        folder = shutil.copytree(SHOWCASES / "drift", self.scratch() / "drift")
        design = self.skewline("design", folder / "omnetpp.ini", "-c", "Unadapted", "-o", folder / "designed.ini")
        self.assertEqual(([change["to"] for change in design["changes"]], design["guaranteed"]), (["cascade"], True))

    def test_what_ini_lines_cannot_change_is_said(self):
        model = self.variant(PLANT, [deadline("camera", "app[0]", "100us")])
        told = self.command("design", *model, "-o", model[0].with_name("designed.ini"), status=1)
        self.assertIn(f"a meter or a merger relies on its stream: {VIDEO}", told)
