"""Mutations that add senders, or change how the victim sends and who takes its packets."""

from .model import MARGIN, quoted, us, wire_time
from .mutation import Table, has_sink, having, lacking
from .traffic import (
    BURST,
    KEYS,
    LARGE,
    add_burst,
    add_ethernet_sockets,
    add_sink,
    add_source,
    add_stream,
    bystander,
    change,
    drop_loopback,
    during,
    new_flow,
    replace_sink,
    rival,
)

mutation = Table()


def backward(model, victim, draw, size=LARGE):
    """A late flow from the victim's listener, without applications. Answers to it meet the victim."""
    target = draw.choice([victim.talker, bystander(model, victim, draw)])
    period = wire_time(size, 100) - 1
    return new_flow(model, victim.listener, target, victim.priority, size, period, model.late(draw))


@mutation(weight=2)
def late_sender(model, victim, draw):
    flow = rival(model, victim, draw)
    if draw.random() < 0.5:
        add_burst(model, flow)
    else:
        flow.start, flow.period = model.limit - MARGIN, draw.choice([flow.period, 200, 1000])
        add_source(model, flow, "UdpSourceApp")
    add_sink(model, flow)


@mutation(weight=2)
def bursty_sender(model, victim, draw):
    flow = rival(model, victim, draw)
    burst, sleep = draw.choice([(us(BURST), "1s"), ("400us", "4600us"), ("exponential(1ms)", "exponential(15ms)")])
    flow.start = draw.choice([flow.start, flow.start, 1000])
    add_source(model, flow, "UdpBasicBurst")
    model.set(flow.app, chooseDestAddrMode=quoted("once"), burstDuration=burst, sleepDuration=sleep)
    add_sink(model, flow)


@mutation()
def bounded_random_size(model, victim, draw):
    sizes = [f"intuniform(1B, {victim.size}B)", f"uniform(0, 1) < 0.98 ? {victim.size}B : 1472B"]
    change(model, victim, size=draw.choice(sizes))


@mutation()
def unbounded_random_size(model, victim, draw):
    change(model, victim, size=f"1B + 1B * int(exponential({min(victim.size, 500)}))")
    victim.fragments = 10


@mutation()
def bounded_random_interval(model, victim, draw):
    shortest = draw.choice([victim.period, victim.period // 2, 1])
    change(model, victim, interval=f"uniform({us(shortest)}, {us(2 * victim.period)})")


@mutation()
def unbounded_random_interval(model, victim, draw):
    mean = us(victim.period)
    forms = [f"exponential({mean})", f"1us + truncnormal({mean}, {mean})", f"{mean} + exponential(100us)"]
    change(model, victim, interval=draw.choice(forms))


@mutation(weight=1.5)
def interval_by_time(model, victim, draw):
    change(model, victim, interval=during(model.late(draw), "20us", us(victim.period), victim.period + 2000))


@mutation()
def size_by_time(model, victim, draw):
    change(model, victim, size=during(model.late(draw), draw.choice(["1472B", "12000B"]), f"{victim.size}B"))
    victim.fragments = 10


@mutation(weight=1.5)
def borrowed_interval(model, victim, draw):
    """A rival's interval is a parameter of another application, which sends nothing."""
    flow = rival(model, victim, draw)
    interval = draw.choice([during(flow.start, us(flow.period), "4ms")] * 2 + ["4ms"])
    silent = model.add_app(flow.talker, "UdpBasicApp", destPort=9, messageLength="1B", sendInterval=interval)
    flow.start = 0
    add_source(model, flow, "UdpBasicApp")
    change(model, flow, interval=f"parent.{silent.partition('.')[2]}.sendInterval")
    add_sink(model, flow)


@mutation()
def several_destinations(model, victim, draw):
    """A sender picks the victim's listener only now and then."""
    flow = rival(model, victim, draw, bystander(model, victim, draw))
    targets = quoted(" ".join([victim.talker.name] * draw.choice([1, 5]) + [victim.listener.name]))
    if draw.random() < 0.5:
        add_burst(model, flow)
    else:
        add_source(model, flow, "UdpBasicBurst")
        model.set(flow.app, chooseDestAddrMode=quoted("perBurst"), burstDuration="4ms", sleepDuration="20ms")
    change(model, flow, to=targets)
    for host in (victim.talker, victim.listener):
        model.add_app(host, "UdpSink", localPort=flow.udp_port)


@mutation(has_sink)
def echoed_victim(model, victim, draw):
    replace_sink(model, victim, "UdpEchoApp")
    if victim.kind == "UdpSourceApp":
        model.place(victim.app, "UdpApp")


@mutation()
def echoed_burst(model, victim, draw):
    flow = backward(model, victim, draw)
    add_burst(model, flow)
    model.add_app(flow.listener, "UdpEchoApp", localPort=flow.udp_port)
    answers = f"expr(has(udp) && udp.srcPort == {flow.udp_port})"
    add_stream(model, flow.listener, "echo", victim.priority, answers)


@mutation()
def ping(model, victim, draw):
    flow = draw.choice([rival, backward])(model, victim, draw)
    size, interval, count = draw.choice([(LARGE, flow.period, 120), (20_000, 5000, 3), (56, 10_000, 5)])
    timing = {"startTime": us(flow.start), "sendInterval": us(interval), "count": count}
    flow.app = model.add_app(flow.talker, "PingApp", destAddr=quoted(flow.listener), packetSize=f"{size}B", **timing)
    if draw.random() < 0.7:
        for host in (flow.talker, flow.listener):
            add_stream(model, host, "ping", flow.priority, quoted("ping*"))


@mutation(weight=1.5)
def tcp_transfer(model, victim, draw):
    is_download = draw.random() < 0.4
    flow = (backward if is_download else rival)(model, victim, draw)
    server = {"connectAddress": quoted(flow.listener), "connectPort": 80}
    times = {"tOpen": us(draw.choice([0, flow.start])), "tSend": us(flow.start), "tClose": "1s"}
    size = "10kB" if is_download else "200kB"
    flow.app = model.add_app(flow.talker, "TcpSessionApp", sendBytes=size, **server, **times)
    if is_download:
        model.add_app(flow.listener, "TcpEchoApp", localPort=80, echoFactor=20)
    else:
        model.add_app(flow.listener, "TcpSinkApp", localPort=80)
    model.defaults |= {"**.tcp.mss": 1460, "**.tcp.advertisedWindow": 65535}
    for host in (flow.talker, flow.listener):
        add_stream(model, host, "tcp", flow.priority, "expr(has(tcp))")


@mutation()
def fragments(model, victim, draw):
    victim.size = draw.choice([1473, 2000, 4000])
    victim.fragments = max(victim.fragments, 3)
    change(model, victim, size=f"{victim.size}B")


@mutation(having("router"), weight=4)
def small_mtu(model, victim, draw):
    router = next(node for node in model.nodes if node.kind == "Router")
    model.set(f"{router}.eth[*].mac", mtu="576B")
    for flow in model.flows:
        flow.fragments *= 3


@mutation(having("tsn"), lacking("router"))
def raw_ethernet(model, victim, draw):
    flow = rival(model, victim, draw)
    flow.app = model.add_app(flow.talker, "EthernetSourceApp")
    keys = KEYS["UdpSourceApp"]
    interval = draw.choice([during(flow.start, us(flow.period), "4ms"), "2ms"])
    model.set(flow.app, **{keys["size"]: f"{LARGE}B", keys["interval"]: interval})
    model.set(f"{flow.app}.io", interface=quoted("eth0"), remoteAddress=quoted(flow.listener))
    sink = model.add_app(flow.listener, "EthernetSinkApp")
    model.set(
        f"{sink}.io",
        interface=quoted("eth0"),
        localAddress=quoted(flow.listener),
        protocol=quoted("unknown"),
        steal=True,
    )
    for host in (flow.talker, flow.listener):
        add_ethernet_sockets(model, host)
    flow.start = 0


@mutation(floods=True)
def broadcast(model, victim, draw):
    flow = rival(model, victim, draw)
    flow.period = draw.choice([flow.period, 1000])
    add_burst(model, flow)
    change(model, flow, to=quoted("255.255.255.255"))
    drop_loopback(model, flow.talker)
    model.defaults["**.ipv4.ip.limitedBroadcast"] = True
    model.add_app(flow.listener, "UdpSink", localPort=flow.udp_port, receiveBroadcast=True)


@mutation(has_sink)
def victims_socket_closed(model, victim, draw):
    """The sink opens late or closes early, and ICMP answers in between."""
    replace_sink(model, victim, "UdpSink", **{draw.choice(["startTime", "stopTime"]): us(model.late(draw))})


@mutation(weight=1.5)
def icmp_burst(model, victim, draw):
    """Small frames at line rate find no socket, and the larger errors run into the victim's last link."""
    flow = backward(model, victim, draw, size=18)
    add_burst(model, flow, 2500)
    if draw.random() < 0.6:
        closed = draw.choice([{"stopTime": us(flow.start - 5000)}, {"startTime": us(flow.start + 5000)}])
        model.add_app(flow.listener, "UdpSink", localPort=flow.udp_port, **closed)
    if draw.random() < 0.5:
        add_stream(model, flow.listener, "icmp", victim.priority, quoted("ICMP*"))


@mutation(has_sink)
def wrong_port(model, victim, draw):
    path = replace_sink(model, victim, "UdpSink")
    model.set(path, localPort=victim.udp_port + 4000)


@mutation(floods=True, weight=2.5)
def arp(model, victim, draw):
    model.defaults["**.ipv4.arp.typename"] = quoted("Arp")
    if draw.random() < 0.5:
        model.defaults["**.arp.cacheTimeout"] = draw.choice(["20ms", "70ms"])
