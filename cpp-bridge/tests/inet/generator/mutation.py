"""A mutation is a function of the model, a victim among its flows, and the random source."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Mutation:
    function: Callable
    needs: tuple
    weight: float
    floods: bool

    @property
    def name(self):
        return self.function.__name__

    def fits(self, model, victim):
        # A flooded frame would circle in a loop for the rest of the run, which takes too long.
        return not (self.floods and model.has_loop) and all(need(model, victim) for need in self.needs)

    def apply(self, model, victim, draw):
        model.mutations.append(self.name)
        model.floods |= self.floods
        self.function(model, victim, draw)


class Table:
    """A decorator that collects mutations. One that fits few models can make up for it by its weight."""

    def __init__(self):
        self.all = []

    def __call__(self, *needs, weight=1, floods=False):
        def add(function):
            self.all.append(Mutation(function, needs, weight, floods))
            return function

        return add


def having(feature):
    return lambda model, _: model.has(feature)


def lacking(feature):
    return lambda model, _: not model.has(feature)


def has_sink(_, victim):
    return victim.sink is not None


def is_compound(_, victim):
    return victim.kind == "UdpSourceApp"


def crosses_switches(model, victim):
    return len(model.switch_ports(victim)) > 1
