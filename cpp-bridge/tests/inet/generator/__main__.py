"""Writes the model of one seed."""

import argparse
from pathlib import Path

from . import generate, write

parser = argparse.ArgumentParser(prog="python3 -m generator", description=__doc__)
parser.add_argument("seed", type=int)
parser.add_argument("folder", type=Path)
arguments = parser.parse_args()
model = generate(arguments.seed)
write(model, arguments.folder)
print(model)
