"""Holds the reader's catalogue against the NED files and the C++ of INET and of the plugin."""

import math
import re
import subprocess
import tempfile
import tomllib
import unittest
from collections import defaultdict
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

from harness import CHECKOUT, INET, LAUNCHER, PATHS

CATALOGUE = tomllib.loads((CHECKOUT / "rust-core/inet/src/catalogue/catalogue.toml").read_text())
UNLISTED_ROLES = {"container", "onlooker", "table-configurator", "configurator"}
# The ranges of each class that lists its parameters.
RANGES = {
    name: entry.get("parameters", {})
    for name, entry in CATALOGUE["class"].items()
    if entry.get("role") not in UNLISTED_ROLES
}
# These packages share C++ classes with wired Ethernet, but no flow through them is bounded.
OTHER_LINKS = ["acking", "bmac", "csmaca", "ieee80211", "ieee802154", "lmac", "ppp", "shortcut", "tun", "xmac"]
OTHER_PACKAGES = ("inet.emulation.", "inet.networklayer.diffserv.", *(f"inet.linklayer.{it}." for it in OTHER_LINKS))
OTHER_TYPES = {"WirelessInterface", "EthernetPlcaInterface"}
# As "Type.parameter", the defaults that a model must change.
ILLEGAL_DEFAULTS = set()

UNITS = {"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "b": 1, "B": 8, "KiB": 8192, "ppm": 1, "m": 1, "W": 1}
UNITS |= {"bps": 1, "Mbps": 1e6, "Gbps": 1e9}
NUMBER = r"-?(?:inf|nan|0x[0-9a-fA-F]+|\d+(?:\.\d+)?(?:e-?\d+)?)"
# The NED types that each kind of alternative suits.
KINDS = {
    rf"{NUMBER}|(?:{NUMBER})?\.\.(?:{NUMBER})?": {"int", "double"},
    "bool|true|false": {"bool"},
    "text|module|'[^'*]*'": {"string"},
    "xml": {"xml"},
    "empty": {"xml", "object"},
    "filter|any-filter": {"object"},
}


def property_of(element, path):
    literal = element.find(f"{path}/property-key/literal")
    return None if literal is None else literal.get("value")


class NedTypes:
    """The modules and channels of INET, of the plugin and of OMNeT++, as OMNeT++'s own parser reads them."""

    def __init__(self):
        with tempfile.TemporaryDirectory() as folder:
            tool, tree = Path(PATHS["opp_run"]).with_name("opp_nedtool"), Path(folder) / "all.xml"
            subprocess.run([tool, "convert", "-x", "-m", "-o", tree, INET / "src/inet", CHECKOUT / "ned"], check=True)
            files = ElementTree.parse(tree).findall("ned-file")
        self.types, self.namespaces = {}, {}
        for file in files:
            package = file.find("package").get("name")
            if Path(file.get("filename")).name == "package.ned":
                self.namespaces[package] = property_of(file, "property[@name='namespace']")
            for element in file:
                if element.tag in ("simple-module", "compound-module", "channel"):
                    self.types[f"{package}.{element.get('name')}"] = element, file, package

    def base(self, name):
        element, file, package = self.types[name]
        if element.find("extends") is None:
            return None
        base = element.find("extends").get("name")
        imported = [line.get("import-spec").replace("*", base) for line in file.findall("import")]
        places = [base, *(each for each in imported if each.endswith(f".{base}")), f"{package}.{base}"]
        return next((each for each in places if each in self.types), "ned." + base.removeprefix("ned."))

    def cpp_class(self, name):
        if name.startswith("ned."):
            return name.replace("ned.", "omnetpp::c")
        element, file, package = self.types[name]
        own = property_of(element, "parameters/property[@name='class']")
        if own is None and self.base(name):
            return self.cpp_class(self.base(name))
        if own is None and element.tag == "compound-module":
            return "omnetpp::cModule"
        own = own or element.get("name")
        namespace = property_of(file, "property[@name='namespace']")
        while package and not namespace:
            namespace, package = self.namespaces.get(package), package.rpartition(".")[0]
        return own[2:] if own.startswith("::") else f"{namespace}::{own}"

    def parameters(self, name):
        """Each parameter's attributes, of which `type`, `is-volatile` and `value` matter."""
        if name == "ned.DatarateChannel":
            numbers = {each: {"type": "double", "value": "0"} for each in ("delay", "datarate", "ber", "per")}
            return numbers | {"disabled": {"type": "bool", "value": "false"}}
        if name not in self.types:
            return {}
        found = self.parameters(self.base(name))
        for each in self.types[name][0].findall("parameters/param"):
            if each.get("is-pattern") != "true":
                found[each.get("name")] = found.get(each.get("name"), {}) | each.attrib
        return found


@cache
def declarations():
    """The class, NED type, name and attributes of each parameter that the catalogue must cover."""
    ned = NedTypes()
    return [
        (ned.cpp_class(name), name.rpartition(".")[2], parameter, attributes)
        for name in ned.types
        if ned.cpp_class(name) in RANGES
        and not name.startswith(OTHER_PACKAGES)
        and name.rpartition(".")[2] not in OTHER_TYPES
        for parameter, attributes in ned.parameters(name).items()
    ]


@cache
def cpp_definitions():
    """For each class's name without its namespace, the text that lists its bases and the code of its files."""
    found = defaultdict(list)
    for file in [*(INET / "src/inet").rglob("*.h"), *(CHECKOUT / "cpp-bridge/src").rglob("*.[hc]*")]:
        # DiffServ has a TokenBucketMeter of its own.
        if file.stem.endswith("_m") or "diffserv" in file.parts:
            continue
        text = file.read_text(errors="replace")
        for name, bases in re.findall(r"^class (?:INET_API )?(\w+)\b([^;{]*)\{", text, re.MULTILINE):
            beside = [file.with_suffix(".cc"), file.with_name(f"{file.stem}Impl.h")]
            found[name].append((bases, text + "".join(each.read_text() for each in beside if each.exists())))
    return found


@cache
def code_of(name):
    """The C++ of a class and of all its bases."""
    name = name.rpartition("::")[2]
    return "".join(
        code + "".join(code_of(base) for base in re.findall(r"\w+", bases) if base != name)
        for bases, code in cpp_definitions().get(name, [])
    )


def range_of(cpp_class, parameter):
    return (CATALOGUE["everywhere"] | RANGES[cpp_class]).get(parameter)


def parts_of(legal):
    """A range, and all the ranges inside it."""
    yield legal
    if not isinstance(legal, str):
        for inner in legal.values() if isinstance(legal, dict) else legal:
            yield from parts_of(inner)


def alternatives(legal):
    return legal.removeprefix("varying ").split(" | ")


def suited_types(alternative):
    return next((types for pattern, types in KINDS.items() if re.fullmatch(pattern, alternative)), set())


def admits(alternative, literal):
    quantity = re.fullmatch(rf"({NUMBER}) ?(\w*)", literal)
    if quantity is None:
        kinds = ("text", "module", "filter", "any-filter") if literal.startswith('"') else ("bool",)
        return alternative in (*kinds, literal.replace('"', "'"))
    digits, unit = quantity.groups()
    value = (int(digits, 16) if "0x" in digits else float(digits)) * UNITS[unit]
    if ".." not in alternative:
        return str(float(alternative)) == str(float(value))
    low, high = alternative.split("..")
    most = math.nextafter(math.inf, 0)
    return float(low or -most) <= value <= float(high or most)


class CatalogueTest(unittest.TestCase):
    maxDiff = None

    def test_every_class_exists(self):
        listing = subprocess.check_output([LAUNCHER, "-h", "classes"], text=True)
        built = set(re.findall(r"\w+(?:::\w+)+", listing))
        # A build of INET may leave out features, whose classes are still in its NED files and its source.
        ned = NedTypes()
        left_out = tuple(f"{package}." for package in (INET / ".nedexclusions").read_text().split())
        unbuilt = {ned.cpp_class(name) for name in ned.types if name.startswith(left_out)}
        missing = [name for name in CATALOGUE["class"] if name not in built and not (name in unbuilt and code_of(name))]
        self.assertEqual(missing, [])
        for prefix in CATALOGUE["onlooker-packages"]:
            self.assertTrue(any(name.startswith(prefix) for name in built | unbuilt), prefix)

    def test_every_ned_parameter_is_listed(self):
        missing = [(ned_type, name) for owner, ned_type, name, _ in declarations() if range_of(owner, name) is None]
        self.assertEqual(missing, [])

    def test_every_optional_parameter_is_listed(self):
        read = {(owner, name) for owner in RANGES for name in re.findall(r'(?<!>)hasPar\("(\w+)"', code_of(owner))}
        self.assertEqual(sorted(each for each in read if range_of(*each) is None), [])

    def test_every_listed_parameter_is_declared_or_read(self):
        declared = {(owner, name) for owner, _, name, _ in declarations()}
        listed = {(owner, name) for owner in RANGES for name in RANGES[owner]}
        unused = [(owner, name) for owner, name in listed - declared if f'ar("{name}")' not in code_of(owner)]
        self.assertEqual(unused, [])
        self.assertEqual(CATALOGUE["everywhere"].keys() - {name for _, name in declared}, set())

    def test_every_key_that_is_read_from_a_map_is_listed(self):
        for owner, ranges in RANGES.items():
            read = set(re.findall(r'(?:->|\.)(?:get|containsKey)\("(\w+)"\)', code_of(owner)))
            maps = [part for legal in ranges.values() for part in parts_of(legal) if isinstance(part, dict)]
            self.assertEqual({key for each in maps for key in each} - {"by-name"}, read, owner)

    def test_ranges_suit_their_ned_types(self):
        for owner, ned_type, name, attributes in declarations():
            legal, place = range_of(owner, name), f"{ned_type}.{name}"
            if isinstance(legal, str):
                self.assertTrue(all(attributes["type"] in suited_types(each) for each in alternatives(legal)), place)
                self.assertTrue(attributes.get("is-volatile") == "true" or not legal.startswith("varying "), place)
            elif legal is not None:
                self.assertEqual(attributes["type"], "object", place)

    def test_literal_defaults_are_legal(self):
        illegal = set()
        for owner, ned_type, name, attributes in declarations():
            legal, default = range_of(owner, name), attributes.get("value", "")
            is_literal = re.fullmatch(rf'true|false|"[^"]*"|{NUMBER} ?({"|".join(UNITS)})', default)
            if is_literal and isinstance(legal, str) and not any(admits(each, default) for each in alternatives(legal)):
                illegal.add(f"{ned_type}.{name}")
        self.assertEqual(illegal, ILLEGAL_DEFAULTS)

    def test_entries_are_well_formed_and_without_wildcards(self):
        self.assertNotIn("*", str(CATALOGUE))
        for name, entry in CATALOGUE["class"].items():
            self.assertLessEqual(entry.keys(), {"role", "source", "parameters"} if name in RANGES else {"role"}, name)
            timing = {"length", "interval"} if entry.get("role") == "source" else set()
            self.assertEqual(entry.get("source", {}).keys(), timing, name)
            self.assertLessEqual(set(entry.get("source", {}).values()), set(entry.get("parameters", {})), name)
        for legal in parts_of({"everywhere": CATALOGUE["everywhere"], **RANGES}):
            if isinstance(legal, str):
                self.assertTrue(all(suited_types(each) for each in alternatives(legal)), legal)
            elif isinstance(legal, list) or "by-name" in legal:
                self.assertEqual(len(legal), 1, legal)
