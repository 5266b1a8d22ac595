"""The computers of a cell, each a network namespace with a virtual radio that leaks into its own receiver."""

import contextlib
import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from flowgraphs import wait_until
from virtual_radio import Route, finish, start_isolated

PAGE = (Path(__file__).parents[1] / "docs/cell.md").read_text()
(_COMMANDS, WIREGUARD) = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)
# The manual's flags for each command, without those of the radio.
FLAGS = {
    name: re.sub(r"--usrp \S+", "", flags).split() for name, flags in re.findall(r"otfsnoma (\w+) (.*)", _COMMANDS)
}
BASE = "10.44.0.100"

_PORTS = itertools.count(5201)
_PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


def near_each_other(symbol_rate):
    """Flags that put the uplink within the radios' band beside the downlink. Only there does a virtual radio leak."""
    return "--symbol-rate", symbol_rate, "--sample-rate", 4 * symbol_rate, "--uplink", 925e6 - 1.9 * symbol_rate


def radios(air, *losses_db, doppler=0, leak_db=35):
    """The base's, and one for a terminal at each of these path losses."""
    losses = {f"t{number}": loss_db for number, loss_db in enumerate(losses_db, 1)}
    base = air.radio("base", *(Route(*pair, doppler) for pair in losses.items()), leak=leak_db)
    return [base, *(air.radio(name, Route("base", loss, doppler), leak=leak_db) for name, loss in losses.items())]


class Host(contextlib.ExitStack):
    """It has nothing but loopback, and a /run of its own. What it has started ends with it."""

    def __init__(self, folder, name):
        super().__init__()
        self.folder, self.node = folder / f"{name}-host", None
        self.folder.mkdir()
        script = "mount -t tmpfs none /run && echo $SOAPY_SDR_PLUGIN_PATH && exec cat"
        holder = self.enter_context(start_isolated("unshare", "-m", "sh", "-c", script, stdin=subprocess.PIPE))
        plugins = holder.stdout.readline().strip()  # only now are the namespaces there to be entered
        assert plugins, holder.stderr.read()
        user = ["-U", "--preserve-credentials"] * (os.geteuid() != 0)
        self._enter = ["nsenter", f"--target={holder.pid}", "-n", "-m", *user, f"--wd={self.folder}"]
        self.environment = os.environ | {
            "SOAPY_SDR_PLUGIN_PATH": plugins,
            "PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin",
            "USER": "0",
        }

    def start(self, *command, **options):
        process = subprocess.Popen([*self._enter, *map(str, command)], env=self.environment, **_PIPES | options)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def run(self, script):
        """The output of a shell script that must succeed."""
        result = finish(self.start("sh", "-ec", f'sudo() {{ "$@"; }}\n{script}'))
        assert result.returncode == 0, f"{script}\n{result.stdout}{result.stderr}\n{self.log}"
        return result.stdout

    def start_node(self, command, *flags, program=(sys.executable, "-m", "otfsnoma")):
        with (self.folder / "log").open("w") as log:
            self.node = self.start(*program, command, *FLAGS[command], *flags, "--json", stderr=log)

    @property
    def log(self):
        return (self.folder / "log").read_text() if self.node else ""

    def wait_for(self, words):
        wait_until(lambda: words in self.log or self.node.poll() is not None)
        assert words in self.log, self.log

    def stop_node(self):
        """Its exit status and its report."""
        self.node.send_signal(signal.SIGTERM)
        result = finish(self.node)
        assert result.stdout, self.log
        return result.returncode, json.loads(result.stdout)

    def interfaces(self):
        return {link["ifname"] for link in json.loads(self.run("ip -json link"))} - {"lo"}

    def start_iperf(self, base, flags):
        """A client, with a server of its own on that host. With UDP they spin, and must leave the CPU to the nodes."""
        port, iperf = next(_PORTS), ["nice", "-n", 19, "iperf3"]
        server = base.start(*iperf, "--server", "--one-off", "--bind", BASE, "--port", port, "--forceflush")
        while "listening" not in (line := server.stdout.readline()):
            assert line, server.stderr.read()
        return self.start(*iperf, "--client", BASE, "--port", port, "--json", *flags.split())


def iperf_result(client):
    """What the receiving end counted: its `bytes` and `bits_per_second`."""
    report = json.loads(finish(client).stdout)
    assert "error" not in report, report["error"]
    return report["end"]["sum_received"]
