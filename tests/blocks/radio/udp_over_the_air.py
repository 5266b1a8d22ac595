"""Run by test_commands_on_air.py inside its network namespace: lone datagrams through tx, a radio and rx.

Arguments: the transmitting and the receiving USRP. Each datagram is sent only once the last has come back.
"""

import json
import signal
import socket
import subprocess
import sys


def start(*arguments, ready):
    command = [sys.executable, "-m", "otfsnoma", *arguments, "--frequency", "915e6", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    processes.append(process)
    assert any(ready in line for line in process.stderr)


processes = []
link = socket.socket(type=socket.SOCK_DGRAM)
link.bind(("127.0.0.1", 6002))
link.settimeout(60)
try:
    start("rx", "--usrp", sys.argv[2], "--user", "2", "--out", "udp:6002", ready="radio:")
    start("tx", "--usrp", sys.argv[1], "--in", "idle", "--in", "udp:5002", ready="listening")
    for datagram in (b"first", b"", bytes(range(256)) * 255):
        link.sendto(datagram, ("127.0.0.1", 5002))
        assert link.recv(0xFFFF) == datagram
    for process in processes:
        process.send_signal(signal.SIGINT)
    reports = [json.loads(process.communicate(timeout=60)[0]) for process in processes]
    print(json.dumps({"reports": reports, "statuses": [process.returncode for process in processes]}))
finally:
    for process in processes:
        process.kill()
