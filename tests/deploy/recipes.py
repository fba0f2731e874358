"""Reads the recipes, so that tests run what they say and not a copy of it."""

import re
import shlex
from dataclasses import dataclass, field

import yaml
from dask.utils import parse_bytes

from tests.support import ROOT

DEPLOY = ROOT / "deploy"


@dataclass
class Container:
    words: list
    environment: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)  # path inside the container: content


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def _lines(path):
    return path.read_text().replace("\\\n", " ").splitlines()


def dockerfile():
    """(instruction, argument) pairs."""
    lines = _lines(DEPLOY / "Dockerfile")
    return [tuple(line.split(maxsplit=1)) for line in lines if line and line[0] != "#"]


def guide(start):
    """The words of each command in the guide that begins this way."""
    lines = _lines(DEPLOY / "README.md")
    return [shlex.split(line, comments=True) for line in lines if line.startswith(start)]


def compose(name, project, shell):
    """A service as Compose starts it from the folder `project`, given the shell's variables."""

    def expand(text):
        return re.sub(r"\$\{(\w+):-(.*?)\}", lambda found: shell.get(found[1], found[2]), text)

    whole = load("compose.yaml")
    service = whole["services"][name]
    environment = {
        key: shell[key] if value is None else value
        for key, value in service["environment"].items()
        if value is not None or key in shell
    }
    files = {
        mount["target"]: (project / expand(whole[kind][mount["source"]]["file"])).read_text()
        for kind in ("secrets", "configs")
        for mount in service.get(kind, [])
    }
    return Container(shlex.split(expand(service["command"])), environment, files)


def pod(spec, objects):
    """A pod's containers in order, given each secret's and config map's contents by name."""
    volumes = {
        each["name"]: each["secret"]["secretName"]
        if "secret" in each
        else each["configMap"]["name"]
        for each in spec["volumes"]
    }
    return [
        _container(each, volumes, objects)
        for each in spec.get("initContainers", []) + spec["containers"]
    ]


def _container(spec, volumes, objects):
    environment = {}
    for source in spec.get("envFrom", []):
        environment |= objects[source["secretRef"]["name"]]
    for variable in spec["env"]:
        match variable:
            case {"valueFrom": {"fieldRef": {"fieldPath": "status.podIP"}}}:
                value = "127.0.0.1"
            case {"valueFrom": {"resourceFieldRef": {"resource": "limits.memory"}}}:
                value = str(parse_bytes(spec["resources"]["limits"]["memory"]))
            case {"valueFrom": {"configMapKeyRef": {"name": name, "key": key}}}:
                value = objects[name][key]
            case _:
                value = variable["value"]
        environment[variable["name"]] = value
    files = {
        f"{mount['mountPath']}/{key}": content
        for mount in spec["volumeMounts"]
        for key, content in objects[volumes[mount["name"]]].items()
    }
    words = [re.sub(r"\$\((\w+)\)", lambda name: environment[name[1]], w) for w in spec["args"]]
    return Container(words, environment, files)
