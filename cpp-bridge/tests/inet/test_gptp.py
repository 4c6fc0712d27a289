"""gPTP in INET: against the built-in engine, added to a model, and through the loss of a grandmaster."""

import math

from harness import INET, SHOWCASES, TSN, InetTest

LINE = SHOWCASES / "industrial-line"
SHAPING_SWITCH = """[General]
network = inet.networks.tsn.TsnLinearNetwork
sim-time-limit = 0.05s
*.client.numApps = 1
*.client.app[0].typename = "UdpSourceApp"
*.client.app[0].io.destAddress = "server"
*.client.app[0].io.destPort = 1000
*.client.app[0].source.packetLength = 100B
*.client.app[0].source.productionInterval = 1ms
*.server.numApps = 1
*.server.hasIncomingStreams = true
*.server.app[0].typename = "UdpSinkApp"
*.server.app[0].io.localPort = 1000
*.client.hasOutgoingStreams = true
*.client.bridging.streamIdentifier.identifier.mapping = [{stream: "v", packetFilter: expr(udp.destPort == 1000)}]
*.client.bridging.streamCoder.encoder.mapping = [{stream: "v", pcp: 4}]
*.switch.hasEgressTrafficShaping = true
*.switch.eth[*].macLayer.queue.numTrafficClasses = 2
"""


def line(hops):
    nodes = [
        f'[[node]]\nname = "n{i}"\nclock = {{ drift = "{i * 377 % 801 / 10 - 40:.1f}ppm", tick = "8ns" }}\n'
        for i in range(hops + 1)
    ]
    links = [f'[[link]]\nbetween = ["n{i}", "n{i + 1}"]\nrate = "1Gbps"\ndelay = "50ns"\n' for i in range(hops)]
    head = 'format = 1\n[clocks]\ntolerance = "50ppm"\ntick = "16ns"\n[regulators]\nkind = "none"\n'
    gptp = '[gptp]\ngrandmaster = "n0"\npdelay-interval = "125ms"\n'
    flow = '[[flow]]\nname = "f"\npath = ["n0", "n1"]\nframe = "64B"\nperiod = "1s"\nstart = "10s"\n'
    return "".join([head, gptp, *nodes, *links, flow])


class Gptp(InetTest):
    def test_both_engines_err_alike_at_the_end_of_a_line(self):
        for hops in 8, 32:
            with self.subTest(hops):
                file = self.scratch() / "line.toml"
                file.write_text(line(hops))
                ours, inets = (
                    self.skewline("sync", file, "--for=40s", "--seeds=1", "--engine", engine)["nodes"][hops]
                    for engine in ("builtin", "inet")
                )
                self.assertAlmostEqual(ours["rms_error_s"] / inets["rms_error_s"], 1, delta=0.2)
                self.assertAlmostEqual(ours["max_error_s"] / inets["max_error_s"], 1, delta=0.2)
                self.assertLess(inets["max_error_s"], ours["bound_s"])

    def test_a_run_in_inet_voids_the_bounds_of_a_sync_that_is_not_kept(self):
        file = self.scratch() / "line.toml"
        for sync, is_void in ("20ns", True), ("2us", False):
            with self.subTest(sync):
                text = line(32).replace('["n0", "n1"]\nframe', f"{[f'n{i}' for i in range(33)]}\nframe")
                text = text.replace('tick = "16ns"', f'tick = "16ns"\nsync = "{sync}"')
                file.write_text(text.replace('kind = "none"', 'kind = "per-flow"'))
                told = self.command("simulate", file, "--for=12s", "--engine=inet", status=int(is_void))
                self.assertEqual("The bounds are void" in told, is_void, told)

    def test_one_command_gives_a_model_gptp_and_records_its_clocks(self):
        folder = self.scratch()
        model = TSN / "trafficshaping/timeawareshaper/omnetpp.ini"
        self.command("export", model, "--to=ini", "--gptp=switch", "--for=50ms", "-o", folder / "gptp.ini")
        results = self.simulate(folder, "gptp.ini", "-cGptp", "--sim-time-limit=1.05s", "-n", INET / "showcases")
        # Without gPTP, 200 ppm would have made 200 us by then.
        for node in "client1", "server":
            errors = [results.scalars["clockRecorder", f"{node}:clockError:{end}"] for end in ("min", "max")]
            self.assertLess(max(map(abs, errors)), 100e-9)
        self.assertEqual(results.monitor("violations"), 0)
        self.assertGreater(results.monitor("client2.app[0]->server:received"), 0)
        self.assertIn(
            "has gPTP already",
            self.command(
                "export",
                folder / "gptp.ini",
                "-cGptp",
                "--to=ini",
                "--gptp=switch",
                "--for=1.01s",
                "-o",
                folder / "again.ini",
                status=2,
            ),
        )

    def test_gptp_passes_a_stream_filter_that_had_no_default_path(self):
        folder = self.scratch()
        model = TSN / "streamfiltering/tokenbucket/omnetpp.ini"
        self.command("export", model, "-cStreamFiltering", "--to=ini", "--gptp=switch", "-o", folder / "gptp.ini")
        arguments = ["-cStreamFilteringGptp", "--sim-time-limit=1.02s", "-n", INET / "showcases"]
        results = self.simulate(folder, "gptp.ini", *arguments)
        self.assertLess(abs(results.scalars["clockRecorder", "server:clockError:max"]), 100e-9)

    def test_gptp_is_refused_where_it_would_not_work(self):
        for showcase, config, words in [
            ("cutthroughswitching", "CutthroughSwitching", "cuts frames through"),
            ("gatescheduling/eager", "Eager", "does not hold the clock of"),
        ]:
            with self.subTest(config):
                model, output = TSN / showcase / "omnetpp.ini", self.scratch() / "gptp.ini"
                told = self.command("export", model, "-c", config, "--to=ini", "--gptp=switch1", "-o", output, status=2)
                self.assertIn(words, told)
                self.assertFalse(output.exists())

    def test_gptp_is_refused_if_a_clock_would_not_lock(self):
        folder = self.scratch()
        shut = "*.switch.eth[{}].macLayer.queue.transmissionGate[0].initiallyOpen = false\n"
        clocks = '*.*.clock.typename = "SettableClock"\n*.client.app[0].source.clockModule = "^.^.clock"\n'
        clocks += "**.oscillator.nominalTickLength = 1ns\n"
        ideal = clocks + '**.oscillator.typename = "IdealOscillator"\n' + shut.format(1)
        wild = clocks + '**.oscillator.typename = "ConstantDriftOscillator"\n'
        wild += "*.server.clock.oscillator.driftRate = 500ppm\n**.driftRate = 0ppm\n"
        # No ini file can replace these oscillators, so their clocks stay together without a Sync.
        (folder / "Alike.ned").write_text(
            "network Alike extends inet.networks.tsn.TsnLinearNetwork "
            '{ parameters: *.clock.oscillator.typename = "IdealOscillator"; }'
        )
        alike = SHAPING_SWITCH.replace("inet.networks.tsn.TsnLinearNetwork", "Alike") + ideal
        for text in alike, *(SHAPING_SWITCH + lines for lines in (shut.format(0), shut.format(1), ideal, wild)):
            with self.subTest(text):
                (folder / "omnetpp.ini").write_text(text)
                arguments = ["--to=ini", "--gptp=client", "-o", folder / "gptp.ini"]
                told = self.command("export", folder / "omnetpp.ini", *arguments, status=2)
                self.assertRegex(told, "does not hold the clock of .*server")

    def test_the_trial_runs_leave_the_users_event_log_and_capture_alone(self):
        folder = self.scratch()
        lines = 'eventlog-file = "own.elog"\n*.server.numPcapRecorders = 1\n**.pcapFile = "own.pcap"\n'
        lines += '**.fcsMode = "computed"\n**.checksumMode = "computed"\n'
        (folder / "omnetpp.ini").write_text(SHAPING_SWITCH + lines)
        files = [folder / "own.elog", folder / "own.pcap"]
        for file in files:
            file.write_text("own")
        self.command("export", folder / "omnetpp.ini", "--to=ini", "--gptp=client", "-o", folder / "gptp.ini")
        self.assertEqual([file.read_text() for file in files], ["own", "own"])

    def test_the_line_is_bounded_only_while_its_grandmaster_stays(self):
        steady, loss = (self.flows_of(LINE / "omnetpp.ini", "-c", config)["command"] for config in ("Steady", "Loss"))
        self.assertEqual((steady["verdict"], loss["verdict"]), ("bounded", "unknown"))
        self.assertIn("no-script", [each["code"] for each in loss["assumptions"]])

    def test_the_controller_leaves_its_delta_when_its_oscillator_says(self):
        fewer = ["--*.controller.app[*].packetInterval=1s", "--**.param-recording=false", "--sim-time-limit=10s"]
        results = self.simulate(LINE, "-cLoss", *fewer)
        # It slows by 1 ppm each second. The far end is 200 ns behind too, and the monitor samples the clocks.
        self.assertAlmostEqual(results.monitor("sync:brokenAt"), 6 + math.sqrt(2 * 7), delta=0.1)
        self.assertEqual(results.monitor("boundsVoid"), 1)
