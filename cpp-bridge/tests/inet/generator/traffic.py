"""Adds flows to a model, and changes them whichever application sends them."""

from .model import Flow, quoted, us, wire_time

# Where each kind of application keeps the same settings.
KEYS = {
    "UdpSourceApp": {
        "size": "source.packetLength",
        "interval": "source.productionInterval",
        "start": "source.initialProductionOffset",
        "to": "io.destAddress",
        "port": "io.destPort",
    },
    "UdpBasicApp": {
        "size": "messageLength",
        "interval": "sendInterval",
        "start": "startTime",
        "to": "destAddresses",
        "port": "destPort",
    },
}
KEYS["UdpBasicBurst"] = KEYS["UdpBasicApp"]
# A burst of large frames at line rate lasts this long, which is about 130 frames at 100 Mbps.
BURST = 15_000
LARGE = 1400


def change(model, flow, **values):
    model.set(flow.app, **{KEYS[flow.kind][name]: value for name, value in values.items()})


def during(start, inside, outside, length=BURST):
    """An expression that has another value for a while."""
    return f"simTime() >= {us(start)} && simTime() < {us(start + length)} ? {inside} : {outside}"


def by_port(flow):
    return f"expr(has(udp) && udp.destPort == {flow.udp_port})"


def identifiers(model, host):
    return model.array(f"{host}.bridging.streamIdentifier.identifier", "mapping")


def add_stream(model, host, stream, priority, packet_filter):
    """Gives a priority to the packets that pass the filter, if the model has tags. A newer rule goes first."""
    if model.has("priorities"):
        model.set(host, hasOutgoingStreams=True)
        identifiers(model, host).insert(0, {"stream": quoted(stream), "packetFilter": packet_filter})
        tag = {"stream": quoted(stream), "pcp": priority} | ({"vlan": model.vlan} if model.vlan else {})
        model.array(f"{host}.bridging.streamCoder.encoder", "mapping").append(tag)


def new_flow(model, talker, listener, priority, size, period, start):
    """A flow that has no applications yet."""
    number = len(model.flows)
    model.flows.append(Flow(f"f{number}", talker, listener, priority, 1000 + number, size, period, start))
    return model.flows[-1]


def add_source(model, flow, kind, packet_filter=None):
    flow.kind = kind
    if flow.app:
        model.place(flow.app, kind)
    else:
        flow.app = model.add_app(flow.talker, kind)
    change(model, flow, size=f"{flow.size}B", interval=us(flow.period), start=us(flow.start))
    change(model, flow, to=quoted(flow.listener), port=flow.udp_port)
    if kind == "UdpSourceApp":
        model.set(f"{flow.app}.source", packetNameFormat=quoted(f"{flow.stream}-%c"))
    elif kind == "UdpBasicApp":
        model.set(flow.app, packetName=quoted(flow.stream))
    add_stream(model, flow.talker, flow.stream, flow.priority, packet_filter or by_port(flow))


def add_sink(model, flow, kind="UdpSink"):
    port = "io.localPort" if kind == "UdpSinkApp" else "localPort"
    flow.sink = model.add_app(flow.listener, kind, **{port: flow.udp_port})


def replace_sink(model, flow, kind, **values):
    """Puts an application in the sink's place that does not simply count the flow's packets."""
    path, flow.sink = flow.sink, None
    model.clear(path)
    model.place(path, kind, localPort=flow.udp_port, **values)
    return path


def bystander(model, victim, draw):
    """A host that is no end of the victim."""
    return draw.choice([host for host in model.hosts if host not in (victim.talker, victim.listener)])


def rival(model, victim, draw, talker=None):
    """A flow, without applications, that starts late and fills the victim's last link, mostly in its queue or above."""
    talker = talker or (victim.talker if draw.random() < 0.25 else bystander(model, victim, draw))
    priority = draw.choice([victim.priority] * 4 + [7, 0]) if model.has("priorities") else 0
    period = draw.choice([wire_time(LARGE, 100), 80])
    if period == 80 and talker is not victim.talker:
        # Only a faster link lets one host overload another's.
        talker.ports[0].mbps = talker.ports[0].peer.mbps = 1000
    return new_flow(model, talker, victim.listener, priority, LARGE, period, model.late(draw))


def drop_loopback(model, host):
    """IPv4 hands a copy of each broadcast or multicast to the loopback, and cannot find it behind a bridging layer."""
    if model.has("priorities"):
        model.set(host, numLoInterfaces=0)


def add_ethernet_sockets(model, host):
    model.set(f"{host}.ethernet", hasSocketSupport=True)
    # A socket's commands do not get through this layer.
    model.place(f"{host}.bridging.directionReverser", "")


def add_burst(model, flow, length=BURST):
    """Lets a flow send for a while only."""
    add_source(model, flow, "UdpBasicApp")
    model.set(flow.app, stopTime=us(flow.start + length))
