"""Credit, gates, preemption, FRER and cut-through, as INET's own showcases have them."""

import unittest

from harness import MODELS, SPENDS_CREDIT, TSN, InetTest

CREDIT = TSN / "trafficshaping/creditbasedshaper/omnetpp.ini"
WINDOWS = TSN / "trafficshaping/cbsandtas/omnetpp.ini"
EAGER = TSN / "gatescheduling/eager/omnetpp.ini"
LADDER = TSN / "framereplication/manualconfiguration/omnetpp.ini"
PREEMPTION = TSN / "framepreemption/omnetpp.ini"
CUT_THROUGH = TSN / "cutthroughswitching/omnetpp.ini"
DIAMOND = MODELS / "diamond/omnetpp.ini"
PREEMPTING = [
    "sim-time-limit = 50ms",
    "*.host1.app[0].source.productionInterval = 170us",
    "*.host1.app[1].source.productionInterval = 1003us",
]
QUEUE = "*.switch.eth[1].macLayer.queue"
STEADY = ["sim-time-limit = 50ms", "*.client.app[*].source.productionInterval = 1ms"]
UNSHAPED = [*STEADY, f'{QUEUE}.transmissionSelectionAlgorithm[*].typename = ""']

TAPPED_GATE = """
import inet.protocolelement.common.PacketEmitter;
import inet.queueing.contract.IPacketGate;
import inet.queueing.gate.PeriodicGate;

module TappedGate like IPacketGate {
    gates:
        input in;
        output out;
    submodules:
        tap: PacketEmitter { signalName = "packetPulled"; }
        gate: PeriodicGate { durations = [1ms, 1ms]; bitrate = 100Mbps; extraLength = 8B; }
    connections:
        in --> tap.in;
        tap.out --> gate.in;
        gate.out --> out;
}
"""


class ShapedModels(InetTest):
    def flows(self, model, lines, base="General"):
        return self.skewline("analyze", *self.variant(model, lines, base))["flows"]

    def test_a_copy_that_a_meter_keeps_dropping_may_go_anywhere(self):
        for config in ("General", "Ats"):
            with self.subTest(config):
                result = self.skewline("analyze", MODELS / "hidden-copy/omnetpp.ini", "-c", config)
                self.assertEqual([flow["verdict"] for flow in result["flows"]], ["unknown"] * 2)
                self.assertIn("hidden-copy", [obstacle["code"] for obstacle in result["obstacles"]])

    def test_a_merger_must_not_let_the_winning_copy_choose_the_way(self):
        model = MODELS / "hidden-copy/omnetpp.ini"
        for config in ("Merger", "Renamed", "HalfTagged", "TwoPriorities"):
            with self.subTest(config):
                result = self.skewline("analyze", model, "-c", config)
                self.assertEqual([flow["verdict"] for flow in result["flows"]], ["unknown"] * 2)
                self.assertIn("untagged-merge", [obstacle["code"] for obstacle in result["obstacles"]])
        for config in ("Retagged", "SameVlan"):
            with self.subTest(config):
                self.assertEqual(self.skewline("analyze", model, "-c", config)["verdict"], "bounded")

    def test_a_copy_that_is_dropped_later_does_not_hide_an_earlier_drop(self):
        result = self.skewline("analyze", MODELS / "hidden-copy/omnetpp.ini", "-cEgressMasked")
        self.assertEqual([flow["verdict"] for flow in result["flows"]], ["unknown"] * 2)

    def test_a_member_stream_is_a_spare_only_if_it_gets_through_with_the_same_numbers(self):
        for model, config, code in (
            ("dual-homed", "Crash", "dead-member"),
            ("dual-homed", "SameAddressCrash", "proved"),
            ("spare-member", "FilterCrash", "dead-member"),
            ("spare-member", "FilterPolicer", "dead-member"),
            ("spare-member", "RenumberPolicer", "numbered-twice"),
            ("spare-member", "Crash", "proved"),
            ("flooded-member", "Aging", "unsteady-members"),
            ("flooded-member", "Learned2", "unsteady-members"),
            ("flooded-member", "FloodOnly", "proved"),
            ("two-way-frer", "SwappedCrash", "unsteady-members"),
            ("two-way-frer", "SwappedCrashNoLearn", "proved"),
            ("two-way-frer", "SameCrash", "proved"),
            ("egress-meter", "UnusedSplit", "proved"),
            ("dual-homed-group", "One", "group-on-several-links"),
            ("spare-member", "TwoMergers", "proved"),
        ):
            with self.subTest(f"{model} {config}"):
                self.assertEqual(self.flows(MODELS / model / "omnetpp.ini", [], config)[0]["reason_code"], code)

    def test_a_meter_behind_a_splitter_limits_no_member_stream(self):
        flows = self.flows(MODELS / "egress-meter/omnetpp.ini", [], "Victim")
        self.assertEqual([flow["verdict"] for flow in flows], ["unknown"] * 2)
        self.assertEqual(flows[0]["reason_code"], "behind-splitter")

    def test_an_entry_in_another_vlan_excuses_no_learned_one(self):
        for config, reason, codes in (
            ("NoFrer", "assumptions-not-accepted", ["stable-tables"]),
            ("TwoCoders", "assumptions-not-accepted", ["stable-tables"]),
            ("Crash", "unsteady-members", []),
            ("NoLearn", "proved", []),
        ):
            with self.subTest(config):
                flow = self.flows_of(MODELS / "other-vlan/omnetpp.ini", f"-cOtherVlan{config}")["t.app[0]"]
                self.assertEqual((flow["reason_code"], [each["code"] for each in flow["assumptions"]]), (reason, codes))

    def test_a_meter_in_one_interface_limits_no_other(self):
        for config, verdicts in (
            ("Overload", ["unbounded", "unknown", "unbounded"]),
            ("Light", ["bounded", "unknown", "bounded"]),
            ("Two", ["unknown"] * 3),
            ("Unicast", ["bounded"] * 2),
        ):
            with self.subTest(config):
                flows = self.flows(MODELS / "port-meter/omnetpp.ini", [], config)
                self.assertEqual([flow["verdict"] for flow in flows], verdicts)

    def test_a_frame_is_not_lost_while_a_copy_that_no_filter_drops_is_on_its_way(self):
        run = self.skewline("simulate", MODELS / "spare-member/omnetpp.ini", "-cFilter", "--engine=inet")
        self.assertEqual((run["flows"][0]["dropped"], run["flows"][0]["received"]), (0, 355))

    def test_a_note_warns_of_an_eligibility_gate_with_preemption(self):
        notes = self.skewline("analyze", MODELS / "eligible-preemption/omnetpp.ini")["notes"]
        self.assertIn("can make INET stop", " ".join(notes))

    def test_gates_that_open_together_before_a_preempting_server_are_an_obstacle(self):
        model = MODELS / "openings/omnetpp.ini"
        for config in ("Express", "Starved", "Tick"):
            with self.subTest(config):
                self.assertEqual(self.flows(model, [], config)[0]["reason_code"], "simultaneous-openings")
        run = self.skewline("simulate", model, "-cApart", "--engine=inet")
        self.assertEqual([(flow["verdict"], flow["violations"]) for flow in run["flows"]], [("bounded", 0)] * 2)

    def assert_unknown(self, words, model, lines, base="General"):
        flow = self.flows(model, lines, base)[0]
        self.assertEqual(flow["verdict"], "unknown")
        self.assertIn(words, flow["reason"])

    def assert_all_bounded(self, model, lines, base="General"):
        flows = list(self.assert_bounds_hold(*self.variant(model, lines, base)).values())
        self.assertEqual({(flow["verdict"], flow["received"] > 0) for flow in flows}, {("bounded", True)}, flows)
        return flows

    def test_a_slope_of_the_flows_own_rate_is_unbounded_if_inet_spends_credit(self):
        # 1000 B with UDP, IP and Ethernet are 1066 B on the wire, once the switch has taken the tag off.
        lines = [*STEADY, f"{QUEUE}.transmissionSelectionAlgorithm[*].idleSlope = 8.528Mbps"]
        found = self.skewline("analyze", *self.variant(CREDIT, lines))
        flow = found["flows"][0]
        self.assertEqual(flow["ideal_clocks"]["verdict"], "bounded")
        self.assertEqual(flow["verdict"], "unbounded" if SPENDS_CREDIT else "bounded")
        self.assertEqual(any("never spend credit" in note for note in found["notes"]), not SPENDS_CREDIT)

    def test_credit_bounds_hold(self):
        for kind in ("Ieee8021qCreditBasedShaper", "CreditGate"):
            with self.subTest(kind):
                self.assert_all_bounded(
                    CREDIT, [*STEADY, f'{QUEUE}.transmissionSelectionAlgorithm[*].typename = "{kind}"']
                )

    @unittest.skipUnless(SPENDS_CREDIT, "this INET lacks the feature PhysicalLayerWirelessCommon")
    def test_credit_behind_a_gate_with_each_of_inets_settings(self):
        clock = [
            '*.switch.clock.typename = "SettableClock"',
            "*.switch.clock.oscillator.driftRate = 80ppm",
            "*.switch.clock.oscillator.nominalTickLength = 1ns",
            '**.transmissionGate[*].clockModule = "switch.clock"',
        ]
        for lines in ([], ["**.accumulateCreditInGuardBand = true"], ["**.enableImplicitGuardBand = false"], clock):
            with self.subTest(lines):
                self.assert_all_bounded(WINDOWS, [*STEADY, *lines])

    def test_a_credit_gate_must_be_right_before_its_transmission_gate(self):
        model = self.variant(WINDOWS, [*STEADY, f'{QUEUE}.transmissionGate[*].typename = "TappedGate"'])
        (model[0].parent / "TappedGate.ned").write_text(TAPPED_GATE)
        self.assertEqual(self.skewline("analyze", *model)["flows"][0]["reason_code"], "unusual-gate-order")

    def test_gates_beside_preemption_where_both_sides_number_their_queue_zero(self):
        mac = "*.host1.eth[0].macLayer"
        lines = [
            f'{mac}.*MacLayer.queue.typename = "Ieee8021qTimeAwareShaper"',
            f"{mac}.*MacLayer.queue.numTrafficClasses = 1",
            f"{mac}.*MacLayer.queue.packetCapacity = -1",
            f"{mac}.expressMacLayer.queue.transmissionGate[0].durations = [300us, 200us]",
        ]
        self.assert_all_bounded(PREEMPTION, [*lines, *PREEMPTING], "FramePreemption")

    def test_member_streams_share_the_last_link(self):
        run = self.skewline("simulate", DIAMOND, "-cMergedInTheListener", "--engine=inet")
        ((seen,), (flow,)) = run["flows"], self.flows(DIAMOND, [], "MergedInTheListener")
        self.assertEqual(
            (seen["verdict"], seen["received"], run["violations"], run["bounds_void"]), ("bounded", 20, 0, None)
        )
        # The second copy is 100 us behind the first.
        self.assertTrue(flow["min_delay_s"] <= seen["min_delay_s"] <= seen["max_delay_s"] <= flow["bound_s"] - 100e-6)
        self.assertEqual(self.flows(DIAMOND, [], "WithACrash")[0]["reason_code"], "copies-at-risk")

    def test_bounds_hold_until_aging_entries_flood_a_loop(self):
        (flow,) = self.skewline("simulate", DIAMOND, "-cEntriesAge", "--engine=inet")["flows"]
        self.assertEqual(flow["conditional_verdict"], "bounded")
        self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("stable-tables", False)])
        self.assertIn("within 10ms", flow["assumptions"][0]["text"])
        early = self.assert_bounds_hold(
            *self.variant(DIAMOND, ["**.macTable.agingTime = 1s"], "EntriesAge"), "--for=1ms"
        )
        self.assertIsNone(early["a.app[0]"]["conditional_verdict"])

    def test_what_is_not_modelled_is_named(self):
        for name, model, base, value in [
            ("maxCredit", CREDIT, STEADY, "1000"),
            ("transmissionGate[*].bitrate", WINDOWS, UNSHAPED, "1Gbps"),
            ("serveSchedulingPriority", WINDOWS, UNSHAPED, "-1"),
        ]:
            with self.subTest(name):
                self.assert_unknown(name.rpartition(".")[2], model, [*base, f"*.switch.**.{name} = {value}"])

    def test_gates_of_different_cycles_and_a_control_list(self):
        cycles = [
            f"{QUEUE}.transmissionGate[0].durations = [700us, 300us]",
            f"{QUEUE}.transmissionGate[*].offset = 1.1ms",
        ]
        control_list = [
            f"{QUEUE}.hasGcl = true",
            f"{QUEUE}.gateControlList.numGates = 2",
            f'{QUEUE}.gateControlList.mapping = "01"',
            f"{QUEUE}.gateControlList.durations = [300us, 500us, 200us]",
            f'{QUEUE}.gateControlList.gateStates = ["10", "01", "10"]',
        ]
        for lines in (cycles, control_list):
            self.assert_all_bounded(WINDOWS, [*lines, *UNSHAPED])

    def test_a_configurators_schedule_is_exact_on_ideal_clocks_and_unbounded_on_free_ones(self):
        model = self.variant(EAGER, ["sim-time-limit = 20ms"], "Eager")
        for flow, run in zip(
            self.skewline("analyze", *model)["flows"], self.assert_bounds_hold(*model).values(), strict=True
        ):
            self.assertEqual(flow["verdict"], "unbounded")
            self.assertLessEqual(run["max_delay_s"], flow["ideal_clocks"]["bound_s"] + 3e-12)

    def test_an_express_frame_waits_for_a_fragment_and_not_for_a_frame(self):
        _, express = self.assert_all_bounded(PREEMPTION, PREEMPTING, "FramePreemption")
        # 143 B of another frame, and its own 1254 B, over 10 m
        self.assertAlmostEqual(express["bound_s"], (143 + 1254) * 80e-9 + 50e-9, delta=1e-9)

    def test_cut_through_is_within_the_bound_and_above_the_least_delay(self):
        lines = ["sim-time-limit = 5ms", "*.device1.app[0].source.productionInterval = 200us"]
        (run,) = self.assert_all_bounded(CUT_THROUGH, lines, "CutthroughSwitching")
        (flow,) = self.flows(CUT_THROUGH, lines, "CutthroughSwitching")
        self.assertTrue(flow["min_delay_s"] <= run["min_delay_s"] <= run["max_delay_s"] < flow["bound_s"] / 2, run)

    def test_replication_outlives_a_crash(self):
        run = self.skewline("simulate", LADDER, "--engine=inet")
        (flow,) = run["flows"]
        self.assertEqual((flow["verdict"], flow["received"], run["violations"]), ("bounded", 100, 0))
        self.assertIsNone(run["bounds_void"])

    def test_two_crashes_and_a_short_history_have_no_bound(self):
        both = "<script><at t='20ms'><crash module='s2a'/><crash module='s2b'/></at></script>"
        self.assert_unknown("is down from 20ms", LADDER, [f'*.scenarioManager.script = xml("{both}")'])
        self.assert_unknown("bufferSize", LADDER, ["**.merger.bufferSize = 1"])
        self.assert_unknown("16 bits", LADDER, ["**.merger.bufferSize = 100000"])

    def test_a_merger_needs_numbers_that_no_other_flow_moves_on(self):
        self.assert_unknown("numbers a.app[0] and other frames", MODELS / "frer/omnetpp.ini", [], "Side")

    def test_our_credit_gate_shapes_an_express_queue_and_refuses_a_stream(self):
        mac = "*.host1.eth[0].macLayer"
        lines = [*PREEMPTING, "**.idleSlope = 20Mbps"]
        express = [
            f'{mac}.expressMacLayer.queue.typename = "Ieee8021qTimeAwareShaper"',
            f"{mac}.expressMacLayer.queue.numTrafficClasses = 2",
            f"{mac}.expressMacLayer.queue.packetCapacity = -1",
            f"{mac}.expressMacLayer.queue.classifier.defaultGateIndex = 1",
            f'{mac}.expressMacLayer.queue.transmissionSelectionAlgorithm[*].typename = "CreditGate"',
        ]
        self.assert_all_bounded(PREEMPTION, [*express, *lines], "FramePreemption")
        streamed = [f'{mac}.preemptableMacLayer.gate.typename = "CreditGate"', *lines]
        self.assert_unknown("takes whole packets", PREEMPTION, streamed, "FramePreemption")

    def test_cut_through_behind_a_talker_without_it_is_unknown(self):
        lines = ["*.device*.hasCutthroughSwitching = false", "*.device1.app[0].source.productionInterval = 200us"]
        self.assert_unknown("never arrives whole", CUT_THROUGH, lines, "CutthroughSwitching")

    def test_a_survey_goes_on_after_a_broken_file(self):
        folder = self.scratch()
        (folder / "omnetpp.ini").write_text("include missing.ini\n")
        broken, good = self.skewline("survey", "--for=1ms", folder, LADDER)["runs"]
        self.assertIn("missing.ini", broken["error"])
        self.assertEqual(good["paths"][0]["verdict"], "bounded")

    def test_a_survey_of_the_showcases(self):
        folders = ["combiningfeatures/gptpandtas", "framereplication", "gatescheduling/eager"]
        found = self.skewline("survey", "--for=25ms", *[TSN / folder for folder in folders])
        runs = {(run["model"], run["config"]): run for run in found["runs"]}
        self.assertEqual([run["error"] for run in runs.values()], [None] * 9)
        self.assertFalse(any(path["exceeded"] for run in runs.values() for path in run["paths"]))
        for key, outcome in [
            (("gptpandtas", "NormalOperation"), "conditional"),
            (("gptpandtas", "LinkFailure"), "conditional"),
            (("gptpandtas", "Failover"), "conditional"),
            (("automaticfailureprotection", "FrameReplication"), "bounded"),
            (("automaticfailureprotection", "NoFrameReplication"), "not kept"),
            (("automaticmultipathconfiguration", "General"), "bounded"),
            (("eager", "Eager"), "unbounded"),
        ]:
            self.assertEqual({path["outcome"] for path in runs[key]["paths"]}, {outcome}, key)

    def test_every_flow_of_the_vehicle_is_decided_with_a_broken_link_and_a_babbling_wheel(self):
        for run in "012":
            with self.subTest(run):
                flows = self.assert_bounds_hold(
                    TSN / "combiningfeatures/invehicle/omnetpp.ini",
                    "-cAutomaticTsn",
                    "-r",
                    run,
                    "--assume=servo-step,traffic:gptp",
                )
                self.assertNotIn("unknown", {flow["verdict"] for flow in flows.values()})
