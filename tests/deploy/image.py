"""The Dockerfile's steps and its containers, with folders in place of a container engine."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

from llvmlite.binding import get_host_cpu_features

from tests.deploy import recipes
from tests.deploy.processes import Process, swap
from tests.support import ROOT


class Image:
    """Both stages share one folder. Only the step that creates the user is left out."""

    def __init__(self, root):
        paths = ("/src", "/opt/va-greeks", "/var/cache/va-greeks", "/etc/va-greeks")
        self.paths = {path: f"{root}{path}" for path in paths}
        self.environment = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
        arguments = {}
        for instruction, text in recipes.dockerfile():
            words = shlex.split(swap(text, self.paths))
            if instruction == "ARG":
                arguments |= [words[0].split("=")]
                if not get_host_cpu_features().get("avx2"):
                    arguments["CPU"] = "generic"
            elif instruction == "ENV":
                known = self.environment | arguments
                self.environment |= [Template(w).substitute(known).split("=", 1) for w in words]
            elif instruction == "COPY" and not text.startswith("--from"):
                for source in words[:-1]:
                    _copy(ROOT / source, words[-1])
            elif instruction == "RUN" and "useradd" not in words:
                line = ["sh", "-c", swap(text, self.paths)]
                subprocess.run(line, cwd=root, env=os.environ | self.environment, check=True)

    def compiled(self):
        cache = Path(self.environment["NUMBA_CACHE_DIR"])
        return {file: file.stat().st_mtime_ns for file in cache.rglob("*.nb[ic]")}

    def start(self, container, folder, swaps, prefix=()):
        """Each container has its own home, temporary folder and mounted files."""
        settings = folder / "etc"
        swaps = swaps | {"/etc/va-greeks": settings}
        shutil.copytree(self.paths["/etc/va-greeks"], settings)
        for file in settings.iterdir():
            file.write_text(swap(file.read_text(), swaps))
        for path, content in container.files.items():
            file = settings / Path(path).relative_to("/etc/va-greeks")
            file.parent.mkdir(exist_ok=True)
            file.write_text(content)
        environment = {key: swap(value, swaps) for key, value in container.environment.items()}
        environment |= {"HOME": folder, "TMPDIR": folder, "AWS_EC2_METADATA_DISABLED": "true"}
        words = [*prefix, *(swap(word, swaps) for word in container.words)]
        return Process(words, folder, self.environment | environment)


def _copy(source, target):
    if source.is_dir():
        shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    else:
        Path(os.path.dirname(target)).mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
