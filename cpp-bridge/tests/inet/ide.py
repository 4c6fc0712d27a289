"""The command line that the IDE builds for Run and Debug, from a project's own files.

It follows OmnetppLaunchUtils.createUpdatedLaunchConfig and OppVariableResolver in the IDE's source.
"""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

from harness import CHECKOUT, INET, IS_DEBUG, PATHS

OMNETPP = Path(PATHS["OMNeT++"])
WORKSPACE = {"inet": INET, "skewline": CHECKOUT}
SUFFIX = "_dbg" if IS_DEBUG else ""


def with_references(project):
    names = [name.text for name in ElementTree.parse(project / ".project").findall("projects/project")]
    return list(dict.fromkeys([project, *(each for name in names for each in with_references(WORKSPACE[name]))]))


def lines_of(file, usually):
    return file.read_text().split() if file.exists() else usually


def targets(project, is_library):
    spec = project / ".oppbuildspec"
    for folder in ElementTree.parse(spec).findall("dir[@type='makemake']") if spec.exists() else []:
        options = folder.get("makemake-options")
        if ("--make-so" in options) == is_library:
            yield project / folder.get("path") / re.search(r"-o (\S+)", options)[1]


def command(project, folder, *options):
    projects = with_references(project)
    programs = [program for each in projects for program in targets(each, is_library=False)]
    ned = [each / line for each in projects for line in lines_of(each / ".nedfolders", ["."])]
    excluded = [line for each in projects for line in lines_of(each / ".nedexclusions", [])]
    line = [f"{programs[0] if programs else OMNETPP / 'bin/opp_run'}{SUFFIX}", "-m", *options]
    line += ["-n", ":".join(os.path.relpath(each, folder) for each in ned), "-x", ";".join(excluded)]
    line.append(f"--image-path={os.path.relpath(INET / 'images', folder)}")
    for library in (library for each in projects for library in targets(each, is_library=True)):
        line += ["-l", os.path.relpath(library, folder)]
    return [*line, *(["--debug-on-errors=true"] if IS_DEBUG else []), "omnetpp.ini"]


def environment():
    return os.environ | {"PATH": f"{OMNETPP / 'bin'}:{os.environ['PATH']}"}
