"""NED declarations of the home-made modules. They are built from INET's classes alone."""

SLOTS = "IPacketFlow, IPacketDelayer, ITrafficConditioner"

APPLICATION = """
module {name} like IApp
{{
    parameters:
        @application;
        string interfaceTableModule;
        *.interfaceTableModule = default(this.interfaceTableModule);
    gates:
        input socketIn;
        output socketOut;
    submodules:
        {submodules}
    connections allowunconnected:
        {connections}
        io.socketOut --> socketOut;
        socketIn --> io.socketIn;
}}
"""
WRAPPER = """
module Wrapped{kind} like {slots}
{{
    gates:
        input in;
        output out;
    submodules:
        inner: {kind};
    connections:
        in --> inner.in;
        inner.out --> out;
}}
"""


def declare_application(model, name, submodules, connections):
    indent = "\n        "
    model.types[name] = APPLICATION.format(
        name=name,
        submodules=indent.join(f"{each}: {kind};" for each, kind in submodules.items()),
        connections=indent.join(f"{each};" for each in connections),
    )
    return name


def gateway(model):
    """An application that sends a status of its own, and passes on what it receives."""
    submodules = {
        "source": "ActivePacketSource",
        "forward": "PacketTagger",
        "join": "PacketMultiplexer",
        "tagger": "PacketTagger",
        "io": "UdpSocketIo",
    }
    connections = [
        "source.out --> join.in++",
        "io.trafficOut --> forward.in",
        "forward.out --> join.in++",
        "join.out --> tagger.in",
        "tagger.out --> io.trafficIn",
    ]
    return declare_application(model, "GatewayApp", submodules, connections)


def gated_source(model, protocol):
    """An application that sends by "Udp" or "Ethernet" while its gate is open."""
    submodules = {
        "source": "PassivePacketSource",
        "gate": "PeriodicGate",
        "server": "PacketServer",
        "tagger": "PacketTagger",
        "io": f"{protocol}SocketIo",
    }
    connections = [
        "source.out --> gate.in",
        "gate.out --> server.in",
        "server.out --> tagger.in",
        "tagger.out --> io.trafficIn",
    ]
    return declare_application(model, f"Gated{protocol}App", submodules, connections)


def subtype(model, kind):
    """One of INET's simple modules under a name of its own, which fits every slot."""
    model.types[f"Own{kind}"] = f"simple Own{kind} extends {kind} like {SLOTS}\n{{\n}}"
    return f"Own{kind}"


def wrapper(model, kind):
    """A compound module that fits every slot, with one of INET's as its `inner`."""
    model.types[f"Wrapped{kind}"] = WRAPPER.format(kind=kind, slots=SLOTS)
    return f"Wrapped{kind}"
