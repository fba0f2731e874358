"""Processes that a test starts, watches and ends."""

import os
import re
import signal
import socket
import subprocess
import time
from contextlib import suppress

PATIENCE = 300  # seconds; only a failing test waits this long


def swap(text, swaps):
    """Make all the replacements in one pass, the longest first. A port is never part of a word."""
    keys = sorted(swaps, key=len, reverse=True)
    pattern = "|".join(rf"\b{key}\b" if key.isalnum() else re.escape(key) for key in keys)
    return re.sub(pattern, lambda found: str(swaps[found[0]]), text)


def free_ports(count):
    held = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in held]
    for each in held:
        each.close()
    return ports


class Process:
    def __init__(self, words, folder, environment):
        self.words, self.folder = [str(word) for word in words], folder
        self.environment = environment
        with (folder / "stdout").open("w") as out, (folder / "stderr").open("w") as err:
            self.child = subprocess.Popen(
                self.words,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @property
    def log(self):
        return (self.folder / "stderr").read_text(errors="replace")

    @property
    def running(self):
        return self.child.poll() is None

    def wait(self):
        return self.child.wait(PATIENCE)

    def output(self):
        """What it printed, once it has succeeded."""
        assert self.wait() == 0, self.log
        return (self.folder / "stdout").read_text()

    def until(self, condition):
        """Wait, for as long as the process lives, for a condition to hold."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert self.running and time.monotonic() < deadline, self.log
            time.sleep(0.02)
        return result

    def until_logged(self, pattern, start=0):
        return self.until(lambda: re.search(pattern, self.log[start:]))

    def kill(self):
        if self.running:
            with suppress(ProcessLookupError):
                os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()
