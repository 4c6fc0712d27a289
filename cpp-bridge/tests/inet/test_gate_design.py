"""Gate schedules for INET models, from the configurator and from `design`."""

from harness import INET, TSN, InetTest

EAGER = TSN / "gatescheduling/eager/omnetpp.ini"
OURS = [
    '*.gateScheduleConfigurator.typename = "GateScheduleConfigurator"',
    "*.atsConfigurator.sync = 1us",
    "*.atsConfigurator.bestEffortFrame = 0B",
]
# The talkers get gates too, and gPTP's untagged frames a third queue.
OWN_QUEUE = [
    "*.client*.hasEgressTrafficShaping = true",
    "*.*.eth[*].macLayer.queue.numTrafficClasses = 3",
    "*.*.eth[*].macLayer.queue.classifier.defaultGateIndex = 2",
    f"*.*.eth[*].macLayer.queue.classifier.mapping = {[[0] * 8] * 4 + [[0] + [1] * 7] * 4}",
]
MAX_LATENCY = 500e-6


class GateDesign(InetTest):
    def with_gptp(self, lines):
        file = self.scratch() / "gptp.ini"
        self.command("export", *self.variant(EAGER, lines, "Eager"), "--to=ini", "--gptp=switch1", "-o", file)
        return [file, "-c", "VariantGptp", "--assume", "all"]

    def assert_all_hold(self, model, most=1):
        flows = self.assert_bounds_hold(*model)
        self.assertEqual(len(flows), 4)
        for flow in flows.values():
            self.assertEqual(flow["verdict"], "bounded", flow)
            self.assertTrue(all(each["kept"] for each in flow["assumptions"]), flow)
            self.assertGreater(flow["received"], 300)
            self.assertLessEqual(flow["bound_s"], most)
        return flows

    def test_one_typename_makes_the_eager_showcase_hold_on_drifting_clocks(self):
        self.assertNotEqual(self.skewline("analyze", EAGER, "-c", "Eager")["verdict"], "bounded")
        self.assert_all_hold(self.variant(EAGER, OURS, "Eager"), MAX_LATENCY)
        self.assert_all_hold(self.with_gptp(OURS))

    def test_with_a_queue_for_gptp_each_frame_has_its_window(self):
        model = self.with_gptp(OURS + OWN_QUEUE)
        for flow in self.assert_all_hold(model, MAX_LATENCY).values():
            self.assertLess(flow["max_delay_s"] - flow["min_delay_s"], 2e-6)
        self.assertGreaterEqual(self.skewline("analyze", *model)["gate_tolerance"]["delta_s"], 1e-6)

    def test_a_delta_that_cannot_be_had_stops_the_model(self):
        file, _, config = self.variant(EAGER, ["*.gateScheduleConfigurator.sync = 400us", *OURS], "Eager")
        words = ["no schedule was found", "lower sync"]
        self.assert_fails(words, file.parent, file, "-c", config, "-n", INET / "showcases")

    def test_design_writes_gates_as_ini_lines(self):
        limits = ", ".join(f'{{source: "client{it}", application: "app[1]", maxLatency: 160us}}' for it in (1, 2))
        lines = ['*.gateScheduleConfigurator.typename = ""', f"*.atsConfigurator.configuration = [{limits}]"]
        model = self.with_gptp(lines + OURS[1:] + OWN_QUEUE)
        self.assertFalse(all(flow["meets_deadline"] is not False for flow in self.flows_of(*model).values()))
        file = model[0].with_name("designed.ini")
        found = self.skewline("design", *model, "--add", "gates", "-o", file)
        self.assertTrue(found["guaranteed"] and found["scheduled"], found)
        flows = self.assert_all_hold([file, "-c", found["config"], "--assume", "all"])
        self.assertLessEqual(flows["client1.app[1]"]["bound_s"], 160e-6)
