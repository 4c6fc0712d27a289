"""Adds TSN mechanisms and clocks to a sound model, with settings that keep it sound."""

from .model import OVERHEAD, quoted, traffic_class, us

CYCLE = 1000


def ingress(switch):
    return f"{switch}.bridging.streamFilter.ingress"


def decoders(model, switch):
    return model.array(f"{switch}.bridging.streamCoder.decoder", "mapping")


def add_meter(model, switch, match, kind, mbps, burst):
    """Meters the frames that a decoder's entry matches, unless an older entry takes them. Returns the index."""
    index = model.meters.get(switch, 0)
    model.meters[switch] = index + 1
    model.set(switch, hasIngressTrafficFiltering=True)
    decoders(model, switch).append(match | {"stream": quoted(f"m{index}")})
    streams = {f"m{each}": each for each in range(index + 1)}
    model.set(ingress(switch), numStreams=index + 1, **{"classifier.mapping": streams})
    meter = f"{ingress(switch)}.meter[{index}]"
    model.place(meter, kind, committedInformationRate=f"{mbps:.3f}Mbps", committedBurstSize=f"{burst}B")
    if kind == "EligibilityTimeMeter":
        model.place(f"{ingress(switch)}.filter[{index}]", "EligibilityTimeFilter")
    return index


def arrival(model, flow, switch):
    """The port at which a flow enters a switch."""
    return next(port.peer for port in model.way(flow) if port.peer.node is switch)


def match_for(model, port, priority):
    return {"interface": quoted(port.name)} | ({"pcp": priority} if model.has("priorities") else {})


def demand(flows):
    """The flows' rate in Mbps, and the bytes of one frame of each."""
    return sum(flow.mbps for flow in flows), sum(max(flow.size, 18) + OVERHEAD for flow in flows)


def selection(port, priority):
    return f"{port}.macLayer.queue.transmissionSelectionAlgorithm[{traffic_class(priority)}]"


def gate(port, priority):
    return f"{port}.macLayer.queue.transmissionGate[{traffic_class(priority)}]"


def add_ats(model, flow, draw):
    """Shapes one priority in some switches. Each port has a meter, since those queues take metered frames only."""
    model.features.append("ATS")
    ports = model.switch_ports(flow)
    for switch in [port.node for port in ports[: draw.randint(1, len(ports))]]:
        for port in switch.ports:
            mbps, burst = demand(model.flows_in(port.peer, flow.priority))
            mbps, burst = (mbps * draw.choice([1.01, 1.2]), burst * draw.choice([1, 2])) if mbps else (99, 3000)
            add_meter(model, switch, match_for(model, port, flow.priority), "EligibilityTimeMeter", mbps, burst)
            model.place(model.queue(port, flow.priority), "EligibilityTimeQueue")
            model.place(selection(port, flow.priority), "EligibilityTimeGate")


def add_policer(model, flow, draw):
    switch = model.switch_ports(flow)[0].node
    port = arrival(model, flow, switch)
    mbps, burst = demand(model.flows_in(port.peer, flow.priority))
    match = match_for(model, port, flow.priority)
    if not any(match.items() <= entry.items() for entry in decoders(model, switch)):
        model.features.append("policer")
        add_meter(model, switch, match, "SingleRateTwoColorMeter", mbps * draw.choice([1.1, 2]), 3 * burst)


def add_credit(model, flow, draw):
    port = draw.choice(model.way(flow))
    if not model.get(selection(port, flow.priority), "typename"):
        model.features.append("CBS")
        mbps, _ = demand(model.flows_in(port, flow.priority))
        slope = f"{min(mbps * draw.choice([1.3, 2]) + 1, 75):.3f}Mbps"
        model.place(selection(port, flow.priority), "Ieee8021qCreditBasedShaper", idleSlope=slope)
        model.set(selection(port, flow.priority), accumulateCreditInGuardBand=draw.random() < 0.4)
        if draw.random() < 0.4:
            add_gates(model, flow, draw, port)


def add_gates(model, flow, draw, port=None):
    model.features.append("gates")
    port = port or draw.choice(model.way(flow))
    mbps, _ = demand(model.flows_in(port, flow.priority))
    window = min(round(mbps / port.mbps * CYCLE * 1.5) + 300, 900)
    timing = {"durations": [us(window), us(CYCLE - window)], "offset": us(draw.choice([0, 0, 130]))}
    model.set(gate(port, flow.priority), enableImplicitGuardBand=draw.random() < 0.7, **timing)
    if window < CYCLE / 2 and draw.random() < 0.5:
        for other in {each.priority for each in model.flows} - {flow.priority}:
            model.set(gate(port, other), initiallyOpen=False, **timing)


def add_preemption(model):
    model.features.append("preemption")
    del model.defaults["*.*.hasEgressTrafficShaping"]
    model.defaults |= {
        "*.*.hasFramePreemption": True,
        "**.outboundClassifier.typename": quoted("ContentBasedClassifier"),
        "**.outboundClassifier.packetFilters": ["expr(has(ieee8021qctag) && ieee8021qctag.pcp >= 4)", "expr(true)"],
    }


def add_clocks(model, draw):
    model.features.append("clocks")
    for node in model.hosts + model.switches:
        model.place(f"{node}.clock", "SettableClock")
        model.set(f"{node}.clock.oscillator", driftRate=f"{draw.randint(-90, 90)}ppm", nominalTickLength="10ns")
    model.defaults["*.*.app[*].source.clockModule"] = quoted("^.^.clock")
    model.defaults["**.transmissionGate[*].clockModule"] = quoted("^.^.^.^.clock")
    # No bucket is bounded on a clock that INET's servo steps.
    if not model.has("gPTP"):
        for user in ("meter", "transmissionSelectionAlgorithm"):
            model.defaults[f"**.{user}[*].clockModule"] = quoted("^.^.^.^.clock")


def add_gptp(model, draw):
    model.features.append("gPTP")
    master = draw.choice(model.hosts)
    for node in model.nodes:
        upward = model.route(node, master)[:1]
        downward = [quoted(port.name) for port in node.ports if port not in upward]
        model.set(f"{node}.gptp", slavePort=quoted(upward[0].name if upward else ""), masterPorts=downward)
    model.set(f"{master}.gptp", gptpNodeType=quoted("MASTER_NODE"))
    model.defaults |= {
        "*.*.hasTimeSynchronization": True,
        "*.*.eth[*].phyLayer.typename": quoted("EthernetStreamingPhyLayer"),
        "**.gptp.syncInterval": draw.choice(["31.25ms", "62.5ms", "125ms"]),
    }


def add_mechanisms(model, draw):
    if model.has("priorities") and draw.random() < 0.12:
        add_preemption(model)
    elif model.has("priorities"):
        tagged = [flow for flow in model.flows if flow.priority]
        for add, share in ((add_ats, 0.3), (add_credit, 0.2), (add_gates, 0.2)):
            if tagged and draw.random() < share:
                add(model, draw.choice(tagged), draw)
    if model.has("tsn") and draw.random() < 0.2:
        add_policer(model, draw.choice(model.flows), draw)
    if draw.random() < 0.25:
        is_tree = not (model.has_loop or model.has("router"))
        if model.has("tsn") and is_tree and not model.has("preemption") and draw.random() < 0.45:
            add_gptp(model, draw)
        add_clocks(model, draw)
