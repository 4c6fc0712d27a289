"""Mutations of the switches' forwarding tables, and of how they learn."""

from .base import add_entry, table, write_tables
from .model import quoted, us
from .mutation import Table, crosses_switches, having, lacking
from .traffic import add_burst, add_sink, bystander, new_flow, rival

mutation = Table()


def entries(model, switch, host):
    write_tables(model)
    return [entry for entry in table(model, switch) if entry["address"] == quoted(host)]


def add_side_burst(model, victim, draw):
    """A burst between two other hosts, which meets the victim on its last link only if it is flooded."""
    flow = rival(model, victim, draw, bystander(model, victim, draw))
    flow.listener = draw.choice([host for host in model.hosts if host not in (flow.talker, victim.listener)])
    add_burst(model, flow)
    add_sink(model, flow)
    return flow


@mutation(lacking("static tables"))
def static_tables(model, victim, draw):
    write_tables(model)


@mutation(floods=True)
def wrong_entry(model, victim, draw):
    port = draw.choice(model.switch_ports(victim))
    wrong = draw.choice([each for each in port.node.ports if each is not port])
    for entry in entries(model, port.node, victim.listener):
        entry["interface"] = quoted(wrong.name)


@mutation(floods=True)
def missing_entry(model, victim, draw):
    host = draw.choice([victim, add_side_burst(model, victim, draw)]).listener
    for switch in model.switches:
        for entry in entries(model, switch, host):
            table(model, switch).remove(entry)


@mutation(lacking("static tables"), floods=True)
def empty_tables(model, victim, draw):
    model.place("macForwardingTableConfigurator", "")
    if draw.random() < 0.5:
        add_side_burst(model, victim, draw)


@mutation(floods=True, weight=1.5)
def short_aging(model, victim, draw):
    flow = add_side_burst(model, victim, draw)
    model.defaults["**.macTable.agingTime"] = us(flow.start - 1000)


def can_loop(model, _):
    return not model.floods and not model.has("gPTP") and not model.has("router") and not model.has("ATS")


@mutation(crosses_switches, can_loop, weight=4)
def relearned_link(model, victim, draw):
    """One late frame from the listener comes over a long parallel link, and a switch learns that way."""
    write_tables(model)
    near = model.switch_ports(victim)[0]
    far = model.connect(near.node, near.peer.node, near.mbps, 200_000).peer
    # The frame goes to a host that never sends, so that the entries for it stay as they are given.
    spare = model.add_node("spare", victim.talker.kind)
    model.connect(spare, near.node)
    model.set(spare, hasIncomingStreams=model.has("priorities"))
    for switch in model.switches:
        add_entry(model, switch, spare.name, far if switch is far.node else model.route(switch, spare)[0])
    flow = new_flow(model, victim.listener, spare, 0, 100, 1000, model.late(draw))
    add_burst(model, flow, 500)
    add_sink(model, flow)


@mutation(having("standard"), weight=4)
def spanning_tree(model, victim, draw):
    """Ports block while the tree forms. The timers are so short that it may be done within the run."""
    model.helpers["l2NetworkConfigurator"] = "L2NetworkConfigurator"
    model.defaults |= {
        "*.sw*.hasStp": True,
        "*.sw*.spanningTreeProtocol": quoted(draw.choice(["Stp", "Rstp"])),
        "*.sw*.llc.typename": quoted("Ieee8022Llc"),
        "**.stp.helloTime": "20ms",
        "**.stp.forwardDelay": "30ms",
        "**.stp.migrateTime": "30ms",
    }
