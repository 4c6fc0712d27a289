"""Writes a model as a NED file and an ini file."""

from .model import quoted, us

# The configuration in which the sinks record their counts and largest delays.
RECORDED = "Recorded"
RECORDING = f"""
[Config {RECORDED}]
**.param-recording = false
**.app[*].sink.packets.statistic-recording = true
**.app[*].sink.packetLifeTime.statistic-recording = true
**.app[*].sink.packetLifeTime.result-recording-modes = max
**.app[*].packetReceived.statistic-recording = true
**.app[*].endToEndDelay.statistic-recording = true
**.app[*].endToEndDelay.result-recording-modes = max
"""
PACKAGES = """
applications.contract applications.ethernet applications.udpapp common.scenario linklayer.configurator.common
networks.base node.ethernet node.inet node.tsn queueing.common queueing.contract queueing.filter queueing.flow
queueing.gate queueing.marker queueing.server queueing.shaper queueing.source
"""


def node_type(node):
    """The declaration of a node that has applications outside `app[]`."""
    lines = [f"module {node.name.title()}Node extends {node.kind}", "{", "    submodules:"]
    lines += [f"        {name}: {kind};" for name, kind in node.extras.items()]
    lines += ["    connections:"]
    for name in node.extras:
        lines += [f"        {name}.socketOut --> at.in++;", f"        {name}.socketIn <-- at.out++;"]
    return "\n".join([*lines, "}"])


def network(model):
    helpers = model.helpers | ({"scenarioManager": "ScenarioManager"} if model.script else {})
    lines = [f"network Generated extends {'Tsn' if model.has('tsn') else 'Wired'}NetworkBase", "{", "    submodules:"]
    lines += [f"        {name}: {kind};" for name, kind in helpers.items()]
    lines += [f"        {node}: {f'{node.name.title()}Node' if node.extras else node.kind};" for node in model.nodes]
    lines += ["    connections:"]
    for port in model.links:
        cable = f"{'Eth1G' if port.mbps == 1000 else f'Eth{port.mbps}M'} {{ length = {port.metres}m; }}"
        lines.append(f"        {port.node}.ethg++ <--> {cable} <--> {port.peer.node}.ethg++;")
    return "\n".join([*lines, "}"])


def ned(model):
    imports = "\n".join(f"import inet.{package}.*;" for package in PACKAGES.split())
    nodes = [node_type(node) for node in model.nodes if node.extras]
    return "\n\n".join([imports, *(text.strip() for text in model.types.values()), *nodes, network(model)]) + "\n"


def literal(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {literal(each)}" for key, each in value.items()) + "}"
    return str(value)


def ini(model):
    settings = {"network": "Generated", "sim-time-limit": us(model.limit), "*.visualizer.typename": '""'}
    for node in model.nodes:
        if node.apps:
            settings[f"*.{node}.numApps"] = node.apps
        if node.is_tsn:
            settings |= {f"*.{port}.bitrate": f"{port.mbps}Mbps" for port in node.ports}
    if model.script:
        steps = "".join(f"<at t='{us(time)}'>{command}</at>" for time, command in sorted(model.script))
        settings["*.scenarioManager.script"] = f"xml({quoted(f'<scenario>{steps}</scenario>')})"
    settings |= model.settings | model.defaults | {"**.vector-recording": False, "**.statistic-recording": False}
    lines = [f"{key} = {literal(value)}" for key, value in settings.items()]
    return "\n".join([f"# {model}", "[General]", *lines, RECORDING])


def write(model, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "Generated.ned").write_text(ned(model))
    (folder / "omnetpp.ini").write_text(ini(model))
