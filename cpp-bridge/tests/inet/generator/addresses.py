"""Mutations of MAC addresses, VLANs and multicast groups."""

from .model import quoted, us
from .mutation import Table, has_sink, having, lacking
from .traffic import add_burst, add_sink, bystander, change, drop_loopback, new_flow, replace_sink, rival

mutation = Table()


@mutation(lacking("static tables"), floods=True)
def duplicate_mac(model, victim, draw):
    """Another host has the listener's address. When it speaks, late, the switches learn its port."""
    twin = bystander(model, victim, draw)
    for host in (twin, victim.listener):
        model.set(host.ports[0], address=quoted("0A-00-00-00-00-77"))
    model.place("macForwardingTableConfigurator", "")
    flow = new_flow(model, twin, victim.talker, 0, 100, 1000, model.late(draw))
    add_burst(model, flow, 500)
    add_sink(model, flow)


@mutation(having("tsn"), floods=True)
def unknown_mac(model, victim, draw):
    flow = rival(model, victim, draw)
    flow.start = model.limit - 25_000
    flow.app = model.add_app(flow.talker, "EthernetSourceApp")
    timing = {"initialProductionOffset": us(flow.start), "productionInterval": us(draw.choice([flow.period, 1000]))}
    model.set(f"{flow.app}.source", packetLength=f"{flow.size}B", **timing)
    model.set(f"{flow.app}.io", interface=quoted("eth0"), remoteAddress=quoted("0A-00-00-00-00-99"))
    model.set(f"{flow.talker}.ethernet", hasSocketSupport=True)


def move_to_vlan(model, flow, vlan):
    for entry in model.array(f"{flow.talker}.bridging.streamCoder.encoder", "mapping"):
        if entry["stream"] == quoted(flow.stream):
            entry["vlan"] = vlan


@mutation(having("priorities"), floods=True)
def vlan_without_entries(model, victim, draw):
    move_to_vlan(model, victim, 5)


@mutation(having("priorities"), floods=True)
def vlan_filter(model, victim, draw):
    move_to_vlan(model, victim, 5)
    node = draw.choice(model.way(victim)).peer.node
    accepted = [0, model.vlan or 1] + draw.choice([[], [], [5]])
    node.is_transparent = False
    if node.is_switch and draw.random() < 0.5:
        lists = {quoted("*"): [-1, *accepted]}
        model.place(f"{node}.bridging.vlanPolicy", "VlanPolicyLayer", **{"*Filter.acceptedVlanIds": lists})
    else:
        model.set(f"{node}.ieee8021q.qTagHeaderChecker", vlanIdFilter=accepted)


def send_to_group(model, flow):
    group = quoted(f"225.0.0.{flow.udp_port % 200 + 1}")
    change(model, flow, to=group)
    drop_loopback(model, flow.talker)
    if flow.kind == "UdpBasicApp":
        model.set(flow.app, multicastInterface=quoted("eth0"))
    else:
        model.set(
            f"{flow.app}.io", multicastInterface=quoted("eth0"), interfaceTableModule=quoted("^.^.interfaceTable")
        )
    return group


@mutation(has_sink, lacking("router"), floods=True)
def multicast_victim(model, victim, draw):
    group = send_to_group(model, victim)
    replace_sink(model, victim, "UdpSink", multicastGroup=group)
    start = us(draw.choice([0, model.late(draw)]))
    second = bystander(model, victim, draw)
    model.add_app(second, "UdpSink", localPort=victim.udp_port, multicastGroup=group, startTime=start)


@mutation(lacking("router"), floods=True, weight=1.5)
def group_joined_late(model, victim, draw):
    """The victim's listener joins a group just before a burst goes to it."""
    flow = rival(model, victim, draw, bystander(model, victim, draw))
    add_burst(model, flow)
    member = {"localPort": flow.udp_port, "multicastGroup": send_to_group(model, flow)}
    model.add_app(victim.talker, "UdpSink", **member)
    model.add_app(victim.listener, "UdpSink", startTime=us(flow.start - 1000), **member)
