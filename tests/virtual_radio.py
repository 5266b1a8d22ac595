"""Running programs on the virtual radio of blocks/radio/virtual_radio.cc.

Opening a UHD or SoapySDR device broadcasts on every network, so each program gets a network namespace with
nothing but loopback.
"""

import functools
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

_SOURCE = Path(__file__).parent / "blocks" / "radio" / "virtual_radio.cc"

# The traits of some real radios and their drivers, as settings of a `VirtualRadio`.
HACKRF = {
    "rates": "/".join(f"{rate}e6" for rate in range(1, 21)),
    "filters": "1.75e6/2.5e6/3.5e6/5e6/8e6/28e6",
    "stages": "LNA:40:8/AMP:14:14/VGA:62:2",
    "offset": "none",
    "queue": 19 << 17,
    "buffer": 1 << 17,
}
LIME = {"stages": "TIA:12:1/LNA:30:1", "offset": "ignored"}
PLUTO = {"remote:driver": "plutosdr", "filters": "0.2e6/1e6/2e6/3e6/4e6/5e6/10e6", "offset": "none"}
RTL_SDR = {"stages": "TUNER:49.6:0", "rates": "1.024e6/2.048e6/2.4e6/2.88e6/3.2e6", "offset": "none"}


@functools.cache
def _plugin_folder():
    folder = tempfile.TemporaryDirectory(prefix="virtual-radio-")
    plugin = Path(folder.name, "libvirtual.so")
    subprocess.run(["g++", "-std=c++17", "-O1", "-shared", "-fPIC", _SOURCE, "-o", plugin, "-lSoapySDR"], check=True)
    return folder


def start_isolated(*command, env=os.environ, **options):
    unshare = ["unshare", "-n" if os.geteuid() == 0 else "-rn"]
    with_loopback = ["sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh"]
    environment = {**env, "SOAPY_SDR_PLUGIN_PATH": _plugin_folder().name}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*unshare, *with_loopback, *map(str, command)], env=environment, **pipes, **options)


def finish(process, timeout=180):
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


class VirtualRadio:
    """One device. Those in the same folder hear each other. `settings` are its device arguments."""

    def __init__(self, folder, name, **settings):
        self.air, self._log = folder / "air", folder / f"{name}.log"
        settings = {"driver": "virtual", "air": self.air, "log": self._log, **settings}
        self.soapy = ",".join(f"{key}={value}" for key, value in settings.items() if value != "")
        self.usrp = f"type=soapy,{self.soapy}"

    def logged(self, name):
        """Every value that the device noted under `name`, in order."""
        lines = self._log.read_text().splitlines() if self._log.exists() else []
        return [line.split(" ", 1)[1] for line in lines if line.startswith(f"{name} ")]

    def samples(self):
        return (np.fromfile(self.air, "<i2").astype("f4") / 32767).view("c8")
