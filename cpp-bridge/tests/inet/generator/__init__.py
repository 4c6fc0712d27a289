"""Makes a small plain-INET model from a seed: a sound network, and up to three mutations of it."""

import random

from . import addresses, filters, modules, scripts, senders, tables
from .base import sound_model
from .files import RECORDED, write
from .shapers import add_mechanisms

__all__ = ["MUTATIONS", "RECORDED", "generate", "write"]

MUTATIONS = [each for kind in (modules, senders, scripts, tables, addresses, filters) for each in kind.mutation.all]
# How often a model gets 0, 1, 2 and 3 mutations. Some are harmless, so about a third of the models stay sound.
SHARES = [26, 38, 23, 13]


def generate(seed):
    draw = random.Random(seed)
    model = sound_model(seed, draw)
    add_mechanisms(model, draw)
    # One victim takes most of the mutations, so that they act on each other.
    victims = list(model.flows)
    favourite = draw.choice(victims)
    for _ in range(draw.choices(range(len(SHARES)), SHARES)[0]):
        victim = favourite if draw.random() < 0.7 else draw.choice(victims)
        fitting = [each for each in MUTATIONS if each.name not in model.mutations and each.fits(model, victim)]
        (chosen,) = draw.choices(fitting, [each.weight for each in fitting])
        chosen.apply(model, victim, draw)
    return model
