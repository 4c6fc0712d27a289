"""A model in the making. Times are whole microseconds, sizes are bytes, and paths are without the network's name."""

from collections import deque
from dataclasses import dataclass, field

# Nothing late happens before this time, or within this margin of the end.
EARLIEST_LATE = 60_000
MARGIN = 30_000
# What UDP, IPv4, a tag, Ethernet, the preamble and the gap add to a payload.
OVERHEAD = 70


def quoted(text):
    return f'"{text}"'


def us(time):
    return f"{time}us"


def wire_time(size, mbps):
    return -(-(size + OVERHEAD) * 8 // mbps)


@dataclass(eq=False)
class Node:
    name: str
    kind: str
    ports: list = field(default_factory=list, repr=False)
    apps: int = 0
    # Applications outside `app[]`, as names and types.
    extras: dict = field(default_factory=dict)
    # The longest that its inserted modules hold a frame.
    delay: int = 0
    # False if frames can get lost or multiply between the node's port and its applications.
    is_transparent: bool = True

    def __str__(self):
        return self.name

    @property
    def is_switch(self):
        return self.kind.endswith("Switch")

    @property
    def is_tsn(self):
        return self.kind.startswith("Tsn")


@dataclass(eq=False)
class Port:
    node: Node
    index: int
    mbps: int
    metres: int
    peer: "Port" = field(default=None, repr=False)

    def __str__(self):
        return f"{self.node}.eth[{self.index}]"

    @property
    def name(self):
        return f"eth{self.index}"


@dataclass(eq=False)
class Flow:
    stream: str
    talker: Node
    listener: Node
    priority: int
    udp_port: int
    size: int
    period: int
    start: int
    kind: str = ""
    app: str = ""
    # The application that gets this flow's packets and no others, if there is one.
    sink: str | None = None
    # The most frames that one packet takes.
    fragments: int = 1
    # The longest that a packet takes from its creation to the socket.
    head_start: int = 0

    @property
    def mbps(self):
        return (self.size + OVERHEAD) * 8 / self.period


class Model:
    def __init__(self, seed, limit):
        self.seed = seed
        self.limit = limit
        self.nodes, self.links, self.flows = [], [], []
        self.features, self.mutations = [], []
        # Ini lines by key. A list becomes an array, and `defaults` come last.
        self.settings, self.defaults = {}, {}
        # NED declarations by name, the network's further submodules, and the script's times and commands.
        self.types, self.helpers, self.script = {}, {}, []
        # The number of meters in each switch.
        self.meters = {}
        self.vlan = None
        self.floods = False

    def __str__(self):
        return f"seed {self.seed} ({', '.join(self.features)}); mutations: {', '.join(self.mutations) or 'none'}"

    def has(self, feature):
        return feature in self.features

    @property
    def hosts(self):
        return [node for node in self.nodes if node.name.startswith("h")]

    @property
    def switches(self):
        return [node for node in self.nodes if node.is_switch]

    @property
    def has_loop(self):
        return len(self.links) >= len(self.nodes)

    def add_node(self, name, kind):
        self.nodes.append(Node(name, kind))
        return self.nodes[-1]

    def connect(self, one, other, mbps=100, metres=10):
        near, far = (Port(node, len(node.ports), mbps, metres) for node in (one, other))
        near.peer, far.peer = far, near
        one.ports.append(near)
        other.ports.append(far)
        self.links.append(near)
        return near

    def set(self, path, **values):
        for name, value in values.items():
            self.settings[f"*.{path}.{name}"] = value

    def get(self, path, name):
        return self.settings.get(f"*.{path}.{name}")

    def array(self, path, name):
        """The entries of an array parameter, to be changed in place."""
        return self.settings.setdefault(f"*.{path}.{name}", [])

    def place(self, path, kind, **values):
        self.set(path, typename=quoted(kind), **values)

    def clear(self, path):
        """Forgets the settings of a module and of all that it contains."""
        self.settings = {key: value for key, value in self.settings.items() if not key.startswith(f"*.{path}.")}

    def add_app(self, node, kind, **values):
        path = f"{node}.app[{node.apps}]"
        node.apps += 1
        self.place(path, kind, **values)
        return path

    def late(self, draw):
        return draw.randrange(EARLIEST_LATE, self.limit - MARGIN, 10)

    def route(self, source, target):
        """The output ports on a shortest way. Of parallel links it takes the first."""
        ways, waiting = {source: []}, deque([source])
        while waiting:
            node = waiting.popleft()
            for port in node.ports:
                if port.peer.node not in ways:
                    ways[port.peer.node] = [*ways[node], port]
                    waiting.append(port.peer.node)
        return ways[target]

    def way(self, flow):
        return self.route(flow.talker, flow.listener)

    def switch_ports(self, flow):
        return [port for port in self.way(flow) if port.node.is_switch]

    def flows_in(self, port, priority):
        return [flow for flow in self.flows if flow.priority == priority and port in self.way(flow)]

    def queue(self, port, priority):
        """The queue in which frames of that priority wait."""
        if not port.node.is_tsn:
            return f"{port}.queue"
        if self.has("preemption"):
            return f"{port}.macLayer.{'express' if priority >= 4 else 'preemptable'}MacLayer.queue"
        if self.has("priorities"):
            return f"{port}.macLayer.queue.queue[{traffic_class(priority)}]"
        return f"{port}.macLayer.queue"


def traffic_class(priority):
    return {0: 1, 1: 0}.get(priority, priority)
