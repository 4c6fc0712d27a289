"""Mutations by a script, whose commands all come late."""

from .model import us
from .modules import victims_meter
from .mutation import Table, has_sink, having, lacking
from .senders import backward
from .shapers import gate
from .traffic import BURST, add_burst, add_sink, bystander, replace_sink, rival

mutation = Table()


def command(name, **attributes):
    fields = " ".join(f"{key.replace('_', '-')}='{value}'" for key, value in attributes.items())
    return f"<{name} {fields}/>"


def set_param(model, time, module, name, value):
    model.script.append((time, command("set-param", module=module, par=name, value=value)))


def set_channel(model, time, port, name, value):
    link = {"src_module": port.node, "src_gate": f"ethg[{port.index}]"}
    model.script.append((time, command("set-channel-param", **link, par=name, value=value)))


def interrupt(model, draw, module, down, up):
    time = model.late(draw)
    model.script.append((time, command(down, module=module)))
    if draw.random() < 0.6:
        model.script.append((time + 10_000, command(up, module=module)))


@mutation(has_sink)
def stopped_sink(model, victim, draw):
    interrupt(model, draw, replace_sink(model, victim, "UdpSink"), "stop", "start")


@mutation()
def stopped_opposite_sink(model, victim, draw):
    """A sink stops just before a burst, and ICMP's errors run into the victim's last link."""
    flow = backward(model, victim, draw, size=18)
    add_burst(model, flow, 2500)
    sink = model.add_app(flow.listener, "UdpSink", localPort=flow.udp_port)
    model.script.append((flow.start - 100, command("stop", module=sink)))


def stoppable(model, _):
    """The hosts that INET can stop. A compound application's source would go on sending."""
    return [host for host in model.hosts if all(f.kind == "UdpBasicApp" for f in model.flows if f.talker is host)]


@mutation(lacking("gPTP"), stoppable)
def host_down(model, victim, draw):
    host = draw.choice(stoppable(model, victim))
    model.set(host, hasStatus=True)
    host.is_transparent = False
    interrupt(model, draw, host, draw.choice(["shutdown", "crash"]), "startup")


@mutation(lacking("gPTP"), floods=True)
def crashed_switch(model, victim, draw):
    switch = draw.choice(model.switches)
    model.set(switch, hasStatus=True)
    interrupt(model, draw, switch, "crash", "startup")


@mutation(having("priorities"), lacking("preemption"))
def rewritten_gate(model, victim, draw):
    path = gate(draw.choice(model.way(victim)), victim.priority)
    set_param(model, model.late(draw), path, "durations", "[200us, 9800us]")


@mutation(having("tsn"))
def stream_gate_shut(model, victim, draw):
    stream_filter, index = victims_meter(model, victim)
    path = f"{stream_filter}.gate[{index}]"
    if not model.get(path, "typename"):
        set_param(model, model.late(draw), path, "open", "false")


@mutation(having("priorities"))
def retagged_rival(model, victim, draw):
    """A burst that was harmless at priority 0 gets the top priority just before it starts."""
    flow = rival(model, victim, draw, bystander(model, victim, draw))
    flow.priority = 0
    add_burst(model, flow)
    add_sink(model, flow)
    vlan = f", vlan: {model.vlan}" if model.vlan else ""
    mapping = f"[{{stream: &quot;{flow.stream}&quot;, pcp: 7{vlan}}}]"
    set_param(model, flow.start - 100, f"{flow.talker}.bridging.streamCoder.encoder", "mapping", mapping)


@mutation(floods=True)
def rewritten_table(model, victim, draw):
    port = draw.choice(model.switch_ports(victim))
    wrong = draw.choice([each for each in port.node.ports if each is not port])
    entry = f"{{address: &quot;{victim.listener}&quot;, interface: &quot;{wrong.name}&quot;, vlan: {model.vlan or 0}}}"
    set_param(model, model.late(draw), f"{port.node}.macTable", "forwardingTable", draw.choice(["[]", f"[{entry}]"]))


@mutation(weight=1.5)
def changed_channel(model, victim, draw):
    name, value = draw.choice([("delay", "3ms"), ("delay", "3ms"), ("disabled", "true"), ("per", "0.3")])
    set_channel(model, model.late(draw), draw.choice(model.way(victim)), name, value)


@mutation(lacking("gPTP"))
def hot_plug(model, victim, draw):
    """A fast sender's link is only enabled late."""
    flow = rival(model, victim, draw, bystander(model, victim, draw))
    plugged, flow.start = flow.start, flow.start - 2000
    add_burst(model, flow, BURST + 2000)
    add_sink(model, flow)
    port = flow.talker.ports[0]
    for end in (port, port.peer):
        model.set(f"{end.node}.ethg$o[{end.index}].channel", disabled=True)
    set_channel(model, plugged, port, "disabled", "false")


@mutation()
def disconnected_link(model, victim, draw):
    port = draw.choice([*model.way(victim), bystander(model, victim, draw).ports[0]])
    link = {"src_module": port.node, "src_gate": f"ethg[{port.index}]"}
    model.script.append((model.late(draw), command("disconnect", **link)))


@mutation(having("clocks"), weight=5)
def set_clock(model, victim, draw):
    """A clock jumps. Forward, its sources catch up at once; backward, its gates and meters stand still."""
    node = draw.choice([victim.talker, draw.choice(model.switch_ports(victim)).node])
    time = model.late(draw)
    reading = us(time + draw.choice([-20_000, 50, 40_000]))
    model.script.append((time, command("set-clock", module=f"{node}.clock", time=reading)))


@mutation(having("clocks"), weight=3)
def changed_drift(model, victim, draw):
    node = draw.choice([victim.talker, draw.choice(model.switch_ports(victim)).node])
    time, ppm = model.late(draw), draw.choice([5, -200_000, 300_000])
    setting = command("set-clock", module=f"{node}.clock", time=us(time), oscillator_compensation=ppm)
    model.script.append((time, setting))


@mutation(weight=0.5)
def script_after_the_end(model, victim, draw):
    set_channel(model, 2 * model.limit, model.way(victim)[0], "disabled", "true")
