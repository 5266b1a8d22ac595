"""TUN interfaces, each in a network namespace of its own."""

import os
import sys

import pytest

from companion import compile_examples
from two_hosts import COMMANDS, converse
from virtual_radio import finish, start_isolated

pytestmark = pytest.mark.skipif(not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="no TUN device")

TX = f"{sys.executable} -m otfsnoma tx --in tun:otfs0 --out x.cf32 --duration 0.01"


def test_ping_and_tcp_cross_between_the_manual_s_commands_and_the_example(tmp_path):
    compile_examples(["ip_link"], tmp_path)
    set_up = COMMANDS.partition("otfsnoma tx")[0].replace("multi_queue", "")
    flags = "--tx-device $SENDER --rx-device $LISTENER --tx-frequency $OUT --rx-frequency $BACK"
    example = f"{set_up}{sys.executable} {tmp_path / 'ip_link.py'} {flags} &\n"
    result = converse(tmp_path, [COMMANDS, example], pings=5, tcp_bytes=100_000)
    assert all(result["trips"]) and len(result["trips"]) == 5
    assert result["tcp_same"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"setpriv --bounding-set -net_admin {TX}", "sudo ip tuntap add dev otfs0 mode tun multi_queue user $USER"),
        (f"ip tuntap add dev otfs0 mode tap && {TX}", "otfs0 is another kind of interface"),
        (TX.replace("otfs0", "a/b"), "must be tun:NAME"),
    ],
)
def test_an_interface_that_cannot_be_used_says_what_to_do(tmp_path, command, message):
    result = finish(start_isolated("sh", "-c", f"PATH=$PATH:/usr/sbin:/sbin; {command}", cwd=tmp_path))
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr
