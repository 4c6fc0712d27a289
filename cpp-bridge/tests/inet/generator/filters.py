"""Mutations of stream identification and decoding, most of which treat a flow's late packets differently."""

from .model import quoted, us
from .mutation import Table, having
from .shapers import add_meter, decoders
from .traffic import LARGE, add_burst, add_sink, add_source, add_stream, change, during, rival

mutation = Table()


def late_packets(model, flow, draw, time):
    """A filter for what a flow sends from that time on: by the counter in its names, by a header, or by the time."""
    first = (time - flow.start) // flow.period + 1
    return draw.choice(
        [
            quoted(f"{flow.stream}-{{{first}..}}"),
            quoted(f"{flow.stream}-{first // 10 + 1}?"),
            f'expr(name =~ "{flow.stream}-*" && simTime() >= {us(time)})',
            f"expr(has(udp) && udp.destPort == {flow.udp_port} && ipv4.identification >= {first})",
        ]
    )


def add_heavy_rival(model, victim, draw, priority):
    flow = rival(model, victim, draw)
    flow.priority = priority
    add_burst(model, flow)
    add_sink(model, flow)
    return flow


@mutation(having("priorities"), weight=1.5)
def demoted_victim(model, victim, draw):
    """The victim's late packets get the lowest priority, and a burst comes just above that."""
    flow = add_heavy_rival(model, victim, draw, 0)
    add_stream(model, victim.talker, "demoted", 1, late_packets(model, victim, draw, flow.start))


@mutation(having("priorities"), weight=1.5)
def promoted_rival(model, victim, draw):
    """A burst starts at the lowest priority, and goes on at the highest."""
    flow = add_heavy_rival(model, victim, draw, 1)
    add_stream(model, flow.talker, "promoted", 7, late_packets(model, flow, draw, flow.start + 4000))


@mutation(having("priorities"))
def identified_by_length(model, victim, draw):
    """A rival's packets grow late in the run, and the large ones have the top priority."""
    flow = rival(model, victim, draw)
    time, flow.start, flow.priority = flow.start, 0, 1
    add_source(model, flow, "UdpSourceApp")
    change(model, flow, size=during(time, f"{LARGE}B", "100B"), interval=during(time, us(flow.period), "4ms"))
    add_sink(model, flow)
    add_stream(model, flow.talker, "large", 7, f'expr(name =~ "{flow.stream}-*" && totalLength > 1000B)')


@mutation(having("priorities"))
def steady_identifier(model, victim, draw):
    """Another filter that treats all of the victim's packets alike, and may catch more of its host's."""
    forms = [
        "expr(has(udp))",
        "expr(has(ipv4) && ipv4.protocolId == 17)",
        "expr(has(udp) && udp.srcPort > 1024)",
        f"expr(has(udp) && udp.destPort >= {victim.udp_port})",
        quoted("f*"),
    ]
    add_stream(model, victim.talker, "other", draw.choice([victim.priority, 7]), draw.choice(forms))


def divert(model, switch, match, mbps, burst):
    """Adds a policer whose entry goes before all others."""
    add_meter(model, switch, match, "SingleRateTwoColorMeter", mbps, burst)
    entries = decoders(model, switch)
    entries.insert(0, entries.pop())


def is_unshaped(model, _):
    return model.has("tsn") and not model.has("ATS")


@mutation(is_unshaped, weight=2)
def late_decoding(model, victim, draw):
    """The victim's late frames go to a policer that is too tight for them."""
    match = {"packetFilter": late_packets(model, victim, draw, model.late(draw))}
    divert(model, draw.choice(model.switch_ports(victim)).node, match, victim.mbps / 10, 1600)


@mutation(is_unshaped, weight=1.5)
def shared_policer(model, victim, draw):
    """All frames for the listener share a policer, which a late burst empties."""
    match = draw.choice([{"destination": quoted(victim.listener)}, {"packetFilter": quoted("f*")}])
    divert(model, model.switch_ports(victim)[-1].node, match, 60, 20_000)
    add_heavy_rival(model, victim, draw, draw.choice([0, victim.priority]))


@mutation(is_unshaped)
def policed_rival(model, victim, draw):
    """A policer, found by the UDP port, holds a burst back."""
    flow = add_heavy_rival(model, victim, draw, victim.priority)
    match = {"packetFilter": f"expr(has(udp) && udp.destPort == {flow.udp_port})"}
    divert(model, model.switch_ports(flow)[0].node, match, 5, 3000)
