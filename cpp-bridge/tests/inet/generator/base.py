"""Draws a sound model: the nodes, the links, the forwarding tables and some periodic flows."""

from .model import Model, quoted
from .traffic import add_sink, add_source, new_flow


def add_switches(model, draw):
    kind = "TsnSwitch" if model.has("tsn") else "EthernetSwitch"
    switches = [model.add_node(f"sw{number}", kind) for number in range(draw.choice([1, 1, 2, 2, 3]))]
    trunk = draw.choice([100, 100, 100, 1000])
    for one, other in zip(switches, switches[1:], strict=False):
        model.connect(one, other, trunk, draw.choice([10, 100, 2000]))
    if len(switches) == 1:
        model.features.append("star")
    elif draw.random() < 0.7:
        model.features.append("line")
    else:
        model.features.append("ring" if len(switches) == 3 else "parallel links")
        model.connect(switches[0], switches[-1], trunk, draw.choice([10, 100_000]))


def add_hosts(model, draw):
    switches = model.switches
    count = draw.randint(3, 5)
    for number in range(count):
        host = model.add_node(f"h{number}", "TsnDevice" if model.has("tsn") else "StandardHost")
        neighbour = switches[number] if number < len(switches) else draw.choice(switches)
        if number == count - 1 and model.has("router"):
            router = model.add_node("router", "Router")
            model.connect(router, neighbour)
            neighbour = router
        model.connect(host, neighbour, 1000 if draw.random() < 0.12 else 100)


def table(model, switch):
    return model.array(f"{switch}.macTable", "forwardingTable")


def add_entry(model, switch, address, port):
    entry = {"address": quoted(address), "interface": quoted(port.name)}
    table(model, switch).extend([entry, entry | {"vlan": model.vlan}] if model.vlan else [entry])


def write_tables(model):
    """Puts static entries for the shortest ways in place of the configurator's."""
    if model.has("static tables"):
        return
    model.features.append("static tables")
    model.place("macForwardingTableConfigurator", "")
    stations = [node for node in model.nodes if not node.is_switch and node.ports[0].peer.node.is_switch]
    for switch in model.switches:
        for station in stations:
            address = station.name if station in model.hosts else f"{station}%eth0"
            add_entry(model, switch, address, model.route(switch, station)[0])


def add_flows(model, draw):
    # Most flows go to one host, so that they meet.
    hub = draw.choice(model.hosts)
    priorities = draw.sample([0, 2, 3, 4, 5, 6], draw.randint(1, 3)) if model.has("priorities") else [0]
    for _ in range(draw.randint(2, 5)):
        listener = hub if draw.random() < 0.7 else draw.choice(model.hosts)
        talker = draw.choice([host for host in model.hosts if host is not listener])
        size = draw.choice([10, 100, 300, 700, 972, 1200, 1472])
        period = draw.choice([1000, 1370, 2000, 2000, 3000, 4000, 5000])
        start = draw.choice([0, 0, 100, draw.randrange(period)])
        flow = new_flow(model, talker, listener, draw.choice(priorities), size, period, start)
        by_name = quoted(f"{flow.stream}-*") if draw.random() < 0.25 else None
        add_source(model, flow, draw.choice(["UdpSourceApp", "UdpSourceApp", "UdpBasicApp"]), by_name)
        add_sink(model, flow, draw.choice(["UdpSinkApp", "UdpSink"]))


def sound_model(seed, draw):
    model = Model(seed, draw.choice([150_000, 150_000, 200_000, 300_000]))
    model.features += draw.choices([["tsn", "priorities"], ["tsn"], ["standard"]], [64, 12, 24])[0]
    if model.has("priorities"):
        model.defaults |= {"*.h*.hasIncomingStreams": True, "*.*.hasEgressTrafficShaping": True}
        if draw.random() < 0.15:
            model.vlan = draw.choice([1, 7])
            model.features.append("VLAN")
    elif draw.random() < 0.3:
        # INET's router knows no tags.
        model.features.append("router")
    add_switches(model, draw)
    add_hosts(model, draw)
    if model.has_loop or model.vlan or draw.random() < 0.2:
        write_tables(model)
    add_flows(model, draw)
    return model
