"""Mutations that put modules on a flow's way, or bring in home-made applications."""

from . import parts
from .model import quoted, us
from .mutation import Table, having, is_compound, lacking
from .shapers import add_meter, arrival, decoders, gate, ingress, match_for, selection
from .traffic import BURST, LARGE, add_burst, add_sink, add_source, add_stream, by_port, during, new_flow, rival

mutation = Table()
# The slot that each of INET's types fits as it is.
FITS = {
    "PacketDelayer": "IPacketDelayer",
    "QueueingPacketDelayer": "IPacketDelayer",
    "ContentBasedFilter": "IPacketFlow",
    "ContentBasedLabeler": "IPacketFlow",
    "ContentBasedTagger": "IPacketFlow",
    "LeakyBucket": "ITrafficConditioner",
}
COMPOUND = {"QueueingPacketDelayer", "LeakyBucket"}


def slots(model, flow):
    """The places for a module on a flow's way, as (node, path, interface, the layer that must be there for it)."""
    if flow.kind == "UdpSourceApp":
        yield flow.talker, f"{flow.app}.tagger", "IPacketFlow", None
    for sender in model.way(flow):
        for port, side in ((sender, "egress"), (sender.peer, "ingress")):
            if port.node.is_tsn:
                layer = f"{port}.processingDelayLayer", "ProcessingDelayLayer"
                yield port.node, f"{layer[0]}.{side}", "IPacketDelayer", layer
                layer = f"{port}.trafficConditionerLayer", "TrafficConditionerLayer"
                yield port.node, f"{layer[0]}.{side}Conditioner", "ITrafficConditioner", layer
            else:
                yield port.node, f"{port}.{side}TC", "ITrafficConditioner", None
        if sender.node.kind == "TsnSwitch":
            yield sender.node, f"{sender.node}.bridging.directionReverser.delayer", "IPacketDelayer", None


def insert(model, flow, draw, kind, longest=0, is_transparent=True, **values):
    """Puts a module on a flow's way: as it is, as a subtype, or inside a compound module."""
    free = [slot for slot in slots(model, flow) if not model.get(slot[1], "typename")]
    if kind == "ContentBasedLabeler":
        # It does not pass on the protocols' registrations, which go through this layer.
        free = [slot for slot in free if "directionReverser" not in slot[1]]
    fitting = [slot for slot in free if slot[2] == FITS.get(kind)]
    node, path, interface, layer = draw.choice(fitting if fitting and draw.random() < 0.6 else free)
    if layer:
        model.place(*layer)
        model.defaults["**.processingDelayLayer.*.typename"] = quoted("")
        model.defaults["**.trafficConditionerLayer.interfaceTableModule"] = quoted("^.^.interfaceTable")
    if interface == FITS.get(kind):
        model.place(path, kind, **values)
    elif kind in COMPOUND or draw.random() < 0.5:
        model.place(path, parts.wrapper(model, kind))
        model.set(f"{path}.inner", **values)
    else:
        model.place(path, parts.subtype(model, kind), **values)
    if path.startswith(flow.app):
        flow.head_start += longest
    else:
        node.delay += longest
        node.is_transparent &= is_transparent


def late_count(model, flow, draw):
    """The number of a packet that the flow sends late."""
    return model.late(draw) // flow.period + 1


@mutation(weight=2)
def steady_delayer(model, victim, draw):
    delay = draw.choice(["5us", "300us", "uniform(1us, 200us)", "20us + triang(0us, 10us, 280us)"])
    insert(model, victim, draw, "PacketDelayer", 300, delay=delay)


@mutation(weight=2)
def unsteady_delayer(model, victim, draw):
    stall = during(model.late(draw), "8ms", "2us")
    delay = draw.choice([stall, stall, "exponential(300us)", "uniform(0, 1) < 0.98 ? 2us : 8ms", "simTime() / 40"])
    insert(model, victim, draw, "PacketDelayer", 10_000, delay=delay)


@mutation()
def serial_delayer(model, victim, draw):
    delay = draw.choice(["50us", during(model.late(draw), us(2 * victim.period), "1us")])
    if draw.random() < 0.5:
        insert(model, victim, draw, "QueueingPacketDelayer", model.limit, delay=delay)
    else:
        insert(model, victim, draw, "LeakyBucket", model.limit, False, **{"server.processingTime": delay})


@mutation()
def late_filter(model, victim, draw):
    first = late_count(model, victim, draw)
    passing = draw.choice([quoted(f"NOT *-{{{first}..{first + 5}}}"), f"expr(simTime() < {us(model.late(draw))})"])
    insert(model, victim, draw, "ContentBasedFilter", is_transparent=False, packetFilter=passing)


@mutation()
def ordinal_dropper(model, victim, draw):
    first = late_count(model, victim, draw)
    drops = quoted(";".join(map(str, range(first, first + 8))))
    insert(model, victim, draw, "OrdinalBasedDropper", is_transparent=False, dropsVector=drops)


@mutation()
def duplicator(model, victim, draw):
    copies = draw.choice([1, during(model.late(draw), 25, 0, victim.period), "uniform(0, 1) < 0.99 ? 0 : 25"])
    insert(model, victim, draw, "PacketDuplicator", is_transparent=False, numDuplicates=copies)
    victim.sink = None


@mutation()
def labeler(model, victim, draw):
    insert(model, victim, draw, "ContentBasedLabeler", labels=quoted("seen"))


@mutation(is_compound, having("priorities"))
def late_marker(model, victim, draw):
    """The victim's late packets get another DSCP, TTL or priority."""
    marks = draw.choice([{"dscp": 46}, {"hopLimit": 1}, {"pcp": 0}])
    late = quoted(f"*-{{{late_count(model, victim, draw)}..}}")
    model.place(f"{victim.app}.measurementStarter", "ContentBasedTagger", packetFilter=late, **marks)


@mutation(is_compound)
def measured_flow(model, victim, draw):
    model.place(f"{victim.app}.measurementStarter", "FlowMeasurementStarter", flowName=quoted(victim.stream))


@mutation(having("tsn"))
def measured_switch(model, victim, draw):
    port = draw.choice(model.switch_ports(victim))
    if draw.random() < 0.5:
        model.place(f"{port.node}.measurer", "ResidenceTimeMeasurer")
    else:
        model.place(f"{port}.measurementLayer", "MeasurementLayer")
        model.set(f"{port}.measurementLayer.*", flowName=quoted("hop"))


def fifos(model, flow):
    """The queues on a flow's way that are still of INET's default type."""
    queues = [model.queue(port, flow.priority) for port in model.way(flow)]
    return [queue for queue in queues if not model.get(queue, "typename")]


@mutation(fifos, weight=1.5)
def finite_queue(model, victim, draw):
    capacity = draw.choice([{"packetCapacity": 1}, {"packetCapacity": 3}, {"dataCapacity": "3100B"}, {}])
    model.place(fifos(model, victim)[-1], "DropTailQueue", **capacity)
    if draw.random() < 0.6:
        flow = rival(model, victim, draw)
        add_burst(model, flow)
        add_sink(model, flow)


@mutation(fifos, lacking("priorities"), weight=3)
def qos_queue(model, victim, draw):
    queue = draw.choice(fifos(model, victim))
    model.place(queue, "EthernetQosQueue", **{"dataQueue.packetCapacity": draw.choice([1, 100])})


@mutation(having("priorities"), lacking("preemption"))
def late_closing_gate(model, victim, draw):
    """A transmission gate has a long cycle, and is first closed late in the run."""
    durations = [us(model.late(draw)), draw.choice(["10ms", "1s"])]
    model.set(gate(draw.choice(model.way(victim)), victim.priority), initiallyOpen=True, durations=durations)


@mutation(having("priorities"), lacking("preemption"), lacking("ATS"))
def starved_credit(model, victim, draw):
    slope = f"{victim.mbps * draw.choice([0.7, 0.97]):.3f}Mbps"
    limits = draw.choice([{}, {"initialCredit": 8 * victim.size * 20}])
    shaper = selection(draw.choice(model.way(victim)), victim.priority)
    model.place(shaper, "Ieee8021qCreditBasedShaper", idleSlope=slope, **limits)


def victims_meter(model, victim):
    """The stream filter of the victim's first switch, and the index of its meter there, which is added if need be."""
    switch = model.switch_ports(victim)[0].node
    match = match_for(model, arrival(model, victim, switch), victim.priority)
    for entry in decoders(model, switch):
        if match.items() <= entry.items() and "packetFilter" not in entry:
            return ingress(switch), int(entry["stream"].strip('"m'))
    return ingress(switch), add_meter(model, switch, match, "SingleRateTwoColorMeter", 60, 20_000)


@mutation(having("tsn"))
def closed_stream_gate(model, victim, draw):
    stream_filter, index = victims_meter(model, victim)
    if draw.random() < 0.3:
        model.set(f"{stream_filter}.gate[{index}]", open=False)
    else:
        model.place(f"{stream_filter}.gate[{index}]", "PeriodicGate", durations=[us(model.late(draw)), "20ms"])


@mutation(having("tsn"))
def slowly_drained_meter(model, victim, draw):
    """A meter is too slow for its flow, but its bucket lasts until late in the run."""
    stream_filter, index = victims_meter(model, victim)
    mbps = (victim.size + 28) * 8 / victim.period / 2
    burst = round(mbps * model.late(draw) / 8) + victim.size + 100
    meter = f"{stream_filter}.meter[{index}]"
    model.set(meter, committedInformationRate=f"{mbps:.3f}Mbps", committedBurstSize=f"{burst}B")
    if draw.random() < 0.5:
        model.set(meter, maxResidenceTime="2ms")


@mutation()
def gateway(model, victim, draw):
    """A host passes a late burst on to the victim's listener."""
    onward = rival(model, victim, draw)
    onward.app = model.add_app(onward.talker, parts.gateway(model))
    model.set(f"{onward.app}.source", packetLength=f"{LARGE}B", productionInterval="50ms")
    add_stream(model, onward.talker, onward.stream, onward.priority, by_port(onward))
    add_sink(model, onward)
    inward = new_flow(model, victim.listener, onward.talker, onward.priority, LARGE, onward.period, onward.start)
    add_burst(model, inward)
    ports = {"localPort": inward.udp_port, "destPort": onward.udp_port}
    model.set(f"{onward.app}.io", destAddress=quoted(victim.listener), **ports)
    # Its packets keep their creation times, so the sink's delays would include the way in.
    onward.sink = None


def add_gated_source(model, flow, protocol):
    flow.app = model.add_app(flow.talker, parts.gated_source(model, protocol))
    model.set(f"{flow.app}.source", packetLength=f"{flow.size}B", packetNameFormat=quoted(f"{flow.stream}-%c"))
    model.set(f"{flow.app}.gate", initiallyOpen=False, durations=[us(flow.start), us(BURST), "1s", "1ms"])
    model.set(f"{flow.app}.server", processingTime=us(flow.period))


@mutation()
def gated_source(model, victim, draw):
    flow = rival(model, victim, draw)
    add_gated_source(model, flow, "Udp")
    model.set(f"{flow.app}.io", destAddress=quoted(flow.listener), destPort=flow.udp_port)
    add_stream(model, flow.talker, flow.stream, flow.priority, by_port(flow))
    add_sink(model, flow)
    flow.head_start += flow.period


@mutation(having("tsn"), lacking("router"), floods=True)
def gated_jumbo_source(model, victim, draw):
    """Untagged frames far beyond the MTU, to an address that nobody has."""
    flow = rival(model, victim, draw)
    flow.size, flow.period = 9000, 1070
    add_gated_source(model, flow, "Ethernet")
    model.set(f"{flow.app}.io", interface=quoted("eth0"), remoteAddress=quoted("0A-AA-00-00-00-99"))
    model.set(f"{flow.talker}.ethernet", hasSocketSupport=True)


@mutation()
def client_outside_apps(model, victim, draw):
    flow = rival(model, victim, draw)
    flow.talker.extras["logger"] = kind = draw.choice(["UdpBasicApp", "UdpSourceApp"])
    flow.app = f"{flow.talker}.logger"
    if kind == "UdpBasicApp":
        add_burst(model, flow)
    else:
        add_source(model, flow, kind)
        model.set(f"{flow.app}.source", productionInterval=during(flow.start, us(flow.period), "1s"))
    del model.settings[f"*.{flow.app}.typename"]
    add_sink(model, flow)
