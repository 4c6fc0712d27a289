"""Models that look sound in their first milliseconds. None may get a bound that its run then breaks."""

from harness import MODELS, SPENDS_CREDIT, InetTest

PITFALLS = MODELS / "pitfalls/omnetpp.ini"
ALTERED = PITFALLS.with_name("altered.ini")
A = "a.app[0]"
# The flow that suffers, and the cause of its having no bound under any assumption.
OBSTACLES = {
    "LeafSwitch": ("a.app[0]", "all-dropped"),
    "StaleEntry": ("a.app[0]", "misleading-entry"),
} | ({"StalledQueue": ("a.app[0]", "left-waiting")} if SPENDS_CREDIT else {})
# The flow that suffers, and the assumption that its run breaks.
BROKEN = {
    "LateRelearn": ("a.app[0]", "stable-tables"),
    "FragmentTimeout": ("c.app[1]", "no-icmp"),
    "StopSink": ("b.app[0]", "no-script"),
    "HotPlug": ("a.app[0]", "no-script"),
    "DecoderFilter": ("a.app[0]", "steady"),
}
# The flow that suffers from traffic that the trial runs see, so that a bound with its assumptions allows for it.
SEEN = {
    "Gateway": "a.app[0]",
    "ExpressStray": "a.app[0]",
    "JumboStray": "a.app[0]",
    "SameText": "a.app[0]",
    "UnderlyingClock": "a.app[0]",
}


class Pitfalls(InetTest):
    def test_obstacles_outlast_every_assumption(self):
        for config, (name, code) in OBSTACLES.items():
            with self.subTest(config):
                flow = self.flows_of(PITFALLS, "-c", config, "--assume=all")[name]
                self.assertEqual((flow["listener"], flow["verdict"], flow["reason_code"]), ("c", "unknown", code))

    def test_what_comes_later_is_an_assumption_that_the_run_breaks(self):
        for config, (name, code) in BROKEN.items():
            with self.subTest(config):
                flow = self.assert_bounds_hold(PITFALLS, "-c", config)[name]
                self.assertEqual(flow["verdict"], "unknown")
                self.assertIn(code, [each["code"] for each in flow["assumptions"] if not each["kept"]])

    def test_a_broken_assumption_has_its_time_and_place(self):
        run = self.skewline("simulate", PITFALLS, "-cFragmentTimeout", "--engine=inet", "--assume=all")
        (broken,) = run["assumptions"]
        self.assertEqual((round(broken["broken_at_s"]), broken["place"]), (70, "c.eth[0].macLayer.queue"))
        self.assertIn("unlisted traffic uses the queue of a bounded flow", run["bounds_void"])

    def test_a_bound_allows_for_what_the_trial_runs_saw(self):
        for config, name in SEEN.items():
            with self.subTest(config):
                self.assertIn(name, self.assert_bounds_hold(PITFALLS, "-c", config))

    def test_a_range_is_read_to_its_last_digit(self):
        flow = self.assert_bounds_hold(PITFALLS, "-cDigits")["a.app[0]"]
        # 1026 B and a preamble on each of two links of 10 m, and the delayer's upper end.
        self.assertAlmostEqual(flow["bound_s"], 2 * (1026 * 80e-9 + 50e-9) + 10.00004e-3, delta=1e-10)

    def test_a_loop_in_which_time_stands_still_ends_the_dry_run(self):
        self.assertEqual(self.flows_of(PITFALLS, "-cHang")["a.app[0]"]["reason_code"], "dry-run-stalled")
        self.assertIn("would never end", self.command("simulate", PITFALLS, "-cHang", "--engine=inet", status=2))

    def test_the_sound_ones_need_no_assumption(self):
        for config in ("General", "Measured", "Peers", "BoundedDraw"):
            with self.subTest(config):
                flows = self.flows_of(PITFALLS, "-c", config).values()
                self.assertEqual({(flow["verdict"], len(flow["assumptions"])) for flow in flows}, {("bounded", 0)})
                self.assert_bounds_hold(PITFALLS, "-c", config, "--for=" + ("5.2s" if config == "Peers" else "0.2s"))

    def test_a_stated_delta_is_an_assumption_that_runs_check(self):
        (flow,) = self.assert_bounds_hold(PITFALLS.with_name("sync.ini")).values()
        self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("sync", True)])
        self.assertEqual((flow["verdict"], flow["violations"]), ("bounded", 0))

    def test_a_link_that_puts_a_clock_far_beyond_the_stated_delta_leaves_no_bound(self):
        (flow,) = self.flows_of(PITFALLS.with_name("sync.ini"), "-cAsymmetric").values()
        self.assertEqual((flow["verdict"], flow["conditional_bound_s"]), ("unknown", None))

    def test_frames_over_a_conditional_bound_are_counted_as_they_are_once_it_is_accepted(self):
        open_, accepted = [self.assert_bounds_hold(PITFALLS, "-cHotPlug", *more)[A] for more in ([], ["--assume=all"])]
        self.assertGreater(accepted["violations"], 50)
        self.assertEqual((open_["violations"], open_["over_conditional_bound"]), (0, accepted["violations"]))

    def test_every_output_repeats_what_was_accepted(self):
        model, folder = [PITFALLS, "-cHotPlug", "--assume=all"], self.scratch()
        for command, file in [("witness", "w.toml"), ("design", "d.toml"), ("design", "d.ini")]:
            result = self.skewline(command, *model, "-o", folder / file, *["--flow", A] * (command == "witness"))
            self.assertEqual([each["code"] for each in result["assumptions"]], ["no-script"])
        self.command("export", *model, "--to=ini", "-o", folder / "e.ini")
        self.command("import", *model, "-o", folder / "i.toml")
        texts = [file.read_text() for file in folder.iterdir()]
        self.assertEqual(["# Note: the verdicts assume no-script" in text for text in texts], [True] * 5)


class AlteredByTheDryRun(InetTest):
    def paths(self, config):
        self.assert_bounds_hold(ALTERED, "-c", config)
        run = self.skewline("simulate", ALTERED, "-c", config, "--engine=inet")
        self.assertIsNone(run["bounds_void"])
        return [(flow["name"], flow["listener"], flow["received"]) for flow in run["flows"]]

    def test_a_server_that_may_answer_later_is_an_assumption(self):
        self.assertTrue(self.assert_bounds_hold(ALTERED, "-cRareAnswer")["a.cli"]["assumptions"])

    def test_every_listener_is_listed(self):
        self.assertEqual(self.paths("LateListener"), [(A, "c", 200), (A, "d", 200)])
        self.assertEqual(self.paths("JoinFirst"), [(A, "d", 140)])
        self.assertEqual([path[1] for path in self.paths("DestinationPerBurst")], ["b", "c", "d"])

    def test_a_destination_that_was_not_drawn_is_reported_and_the_own_node_is_none(self):
        obstacles = self.skewline("analyze", ALTERED, "-cSlowDraws")["obstacles"]
        self.assertEqual([obstacle["code"] for obstacle in obstacles], ["unseen-destinations"])
        (flow,) = self.assert_bounds_hold(ALTERED, "-cOwnAddress").values()
        self.assertEqual((flow["conditional_verdict"], flow["in_flight"] <= 1), ("bounded", True))

    def test_a_socket_on_an_ephemeral_port_may_close(self):
        flow = self.assert_bounds_hold(ALTERED, "-cEphemeralPort")[A]
        self.assertEqual([each["code"] for each in flow["assumptions"]], ["no-icmp"])

    def test_a_connected_socket_may_refuse_an_ephemeral_port(self):
        flow = self.assert_bounds_hold(ALTERED, "-cConnectedSocket")[A]
        self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("no-icmp", False)])

    def test_a_fragment_may_be_late_enough_to_time_out(self):
        flow = self.assert_bounds_hold(ALTERED, "-cLateFragment")[A]
        self.assertEqual([each["code"] for each in flow["assumptions"]], ["no-icmp"])

    def test_a_fragment_that_is_sent_twice_is_an_obstacle(self):
        self.assertEqual(self.flows_of(ALTERED, "-cFragmentsTwice")[A]["reason_code"], "repeated-frame")

    def test_a_packet_without_a_route_is_no_flows(self):
        self.assertEqual([flow["dropped"] for flow in self.assert_bounds_hold(ALTERED, "-cNoRoute").values()], [0, 0])
        one = self.variant(ALTERED, [f'*.{A}.destAddresses = "c 10.9.9.9"'], "NoRoute")
        self.assertEqual([flow["dropped"] for flow in self.assert_bounds_hold(*one).values()], [0])

    def test_an_unknown_function_is_named(self):
        self.assertIn(
            "No 'nearest' function", self.command("simulate", ALTERED, "-cUnknownFunction", "--engine=inet", status=2)
        )

    def test_a_meter_below_the_largest_frame_leaves_bounds(self):
        self.assertEqual(self.assert_bounds_hold(ALTERED, "-cLargestDropped")["b.app[0]"]["verdict"], "bounded")
        self.assertEqual(self.assert_bounds_hold(ALTERED, "-cShortBurst")[A]["verdict"], "bounded")

    def test_two_echoes_of_one_frame_are_told_apart(self):
        self.assertEqual(self.paths("TwoEchoes")[-2:], [("c.app[0]", "a", 200), ("d.app[0]", "a", 200)])

    def test_arp_may_ask_as_often_as_its_cache_times_out(self):
        self.assertEqual(self.paths("ShortArpCache"), [(A, "c", 200)])

    def test_what_the_model_need_not_do_proves_no_instability(self):
        for config in (
            "LearningPairs",
            "BetweenTicks",
            "DestinationOnce",
            "ArpBurst",
            "VirtualInterface",
            "MeteredFragments",
            "NoRoute",
        ):
            flows = self.assert_bounds_hold(ALTERED, "-c", config, "--assume=all").values()
            self.assertTrue(
                all(flow["verdict"] != "unbounded" and (flow["max_delay_s"] or 0) < 1e-3 for flow in flows), flows
            )
        overloaded = self.variant(ALTERED, ["*.a.app[1].source.productionInterval = 50us"], "LearningPairs")
        self.assertEqual(self.flows_of(*overloaded)["a.app[1]"]["verdict"], "unbounded")

    def test_a_queue_without_a_dropper_must_never_be_full(self):
        flow = self.assert_bounds_hold(ALTERED, "-cSpill")[A]
        self.assertEqual((flow["reason_code"], flow["max_delay_s"] > 1e-3), ("no-dropper", True))

    def test_a_source_that_never_lets_time_pass_is_not_run(self):
        self.assertIn("would never end", self.command("simulate", ALTERED, "-cZeroInterval", "--engine=inet", status=2))

    def test_a_parameter_that_is_drawn_once_is_pointed_out(self):
        notes = [" ".join(self.skewline("analyze", ALTERED, "-c", it)["notes"]) for it in ("DrawnCable", "BoundedDraw")]
        self.assertEqual(["drawn once" in text for text in notes], [True, False])


class SeveralInterfaces(InetTest):
    def flow(self, config):
        return self.assert_bounds_hold(PITFALLS.with_name("interfaces.ini"), "-c", config)[A]

    def test_any_interface_of_a_router_may_fragment(self):
        for config in ("NarrowVlan", "MulticastRouter"):
            self.assertEqual(self.flow(config)["reason_code"], "fragmenting-router")

    def test_packets_of_one_size_make_the_frames_that_were_seen(self):
        self.assertEqual(self.flow("UnusedVlan")["verdict"], "bounded")

    def test_a_flow_has_one_list_of_fragments(self):
        self.assertEqual(self.flow("UnequalPorts")["reason_code"], "unequal-fragments")

    def test_no_ephemeral_port_is_relied_on(self):
        self.assertEqual(
            [(it["code"], it["kept"]) for it in self.flow("EphemeralOrder")["assumptions"]], [("no-icmp", False)]
        )


class AtTheStart(InetTest):
    MODEL = MODELS / "start/omnetpp.ini"

    def test_an_overflow_that_does_not_come_again_proves_nothing(self):
        for config, name in (("Flooding", "b.app[0]"), ("FirstStep", A)):
            with self.subTest(config):
                self.assertEqual(self.flows_of(self.MODEL, "-c", config, "--assume=all")[name]["verdict"], "unknown")

    def test_plain_tcp_keeps_its_own_assumption(self):
        flows = self.assert_bounds_hold(self.MODEL, "-cPlainTcp").values()
        self.assertEqual({each["kept"] for flow in flows for each in flow["assumptions"]}, {True})

    def test_frames_that_still_wait_for_arp_at_the_end_break_that_assumption(self):
        for config in ("NoAnswer", "NoAnswerOfTwo"):
            with self.subTest(config):
                flow = next(iter(self.assert_bounds_hold(self.MODEL, "-c", config).values()))
                self.assertEqual([each["code"] for each in flow["assumptions"] if not each["kept"]], ["resolved"])

    def test_a_wait_for_arp_counts_also_outside_the_flows(self):
        for config in ("TcpGetsNoAnswer", "NobodyHasTheAddress"):
            with self.subTest(config):
                run = self.skewline("simulate", self.MODEL, "-c", config, "--engine=inet", "--assume=all")
                self.assertEqual([each["kept"] for each in run["assumptions"] if each["code"] == "resolved"], [False])

    def test_a_gate_whose_clock_is_set_back_at_lock_stays_shut_for_that_long(self):
        [early] = self.assert_bounds_hold(self.MODEL, "-cGateSetBack").values()
        self.assertEqual(early["reason_code"], "start-before-lock")
        self.assertGreater(early["max_delay_s"], 0.6)
        late = self.variant(self.MODEL, ["*.a.app[0].source.initialProductionOffset = 1.6s"], "GateSetBack")
        flow = self.assert_bounds_hold(*late, "--assume=locked")[A]
        self.assertEqual((flow["verdict"], flow["assumptions"][0]["kept"]), ("bounded", True))

    def test_a_late_or_unsteady_lock_breaks_that_assumption(self):
        late = ["HeldRequest", "SlowSync", "Backlog", "LongBacklog", "SlowReturn"]
        for config in [*late, "BunchedSyncs", "SlowToTheEnd", "SlowAtFirst", "BystanderSteps"]:
            with self.subTest(config):
                flow = self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-c", config)[A]
                self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("locked", False)])
                self.assertGreater(flow["max_delay_s"], flow["conditional_bound_s"])

    def test_frames_of_gptp_are_proved_or_assumed_to_come_in_no_burst(self):
        free = self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-cFreeRunning")[A]
        self.assertEqual((free["verdict"], free.get("assumptions", [])), ("bounded", []))
        held = self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-cBunchedAnswers")[A]
        self.assertEqual([(each["subject"], each["kept"]) for each in held["assumptions"]], [("gptp", False)])
        self.assertGreater(held["max_delay_s"], held["conditional_bound_s"])

    def test_a_healthy_lock_is_kept(self):
        for config in ("DefaultClock", "SetForward"):
            with self.subTest(config):
                flow = self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-c", config, "--assume=locked")[A]
                self.assertEqual((flow["verdict"], [each["kept"] for each in flow["assumptions"]]), ("bounded", [True]))

    def test_a_clock_that_no_bound_rests_on_may_step(self):
        run = self.skewline("simulate", MODELS / "lock/omnetpp.ini", "-cStepOfAnObstacle", "--engine=inet")
        self.assertEqual((run["flows"][0]["reason_code"], run["bounds_void"]), ("unlimited-steps", None))

    def test_a_source_that_no_bound_rests_on_may_be_fast(self):
        for config in ("FastSource", "FastSourceWithArp"):
            with self.subTest(config):
                run = self.skewline(
                    "simulate", MODELS / "lock/omnetpp.ini", "-c", config, "--engine=inet", "--assume=all"
                )
                self.assertEqual([flow["verdict"] for flow in run["flows"]], ["unknown", "bounded"])
                self.assertIsNone(run["bounds_void"])

    def test_ats_and_credit_in_series_take_one_clock(self):
        self.assertEqual(
            self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-cAtsAndCredit")[A]["verdict"], "bounded"
        )

    def test_a_note_names_a_flow_that_will_break_the_lock_of_others(self):
        notes = self.skewline("analyze", MODELS / "lock/omnetpp.ini", "-cEarlyNeighbour")["notes"]
        self.assertIn("start these after that: b.app[0]", " ".join(notes))

    def test_frames_of_gptp_that_delay_no_flow_break_no_assumption(self):
        flow = self.assert_bounds_hold(MODELS / "lock/omnetpp.ini", "-cDeadLink")[A]
        self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("locked", True)])

    def test_an_excess_long_after_a_wait_for_arp_breaks_that_assumption(self):
        flow = self.assert_bounds_hold(self.MODEL, "-cSlowAnswer")["y.app[0]"]
        self.assertEqual([(each["code"], each["kept"]) for each in flow["assumptions"]], [("resolved", False)])
