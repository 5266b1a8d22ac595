import json
import subprocess
import sys

LOGGING_DEMO = """
import ctypes, sys
from gnuradio import gr
from otfsnoma.cli import main

def start(graph, *arguments, start=gr.top_block.start):
    gr.logger("test").warn("from GNU Radio")
    ctypes.CDLL(None).printf(b"from a driver")
    start(graph, *arguments)

gr.top_block.start = start
sys.exit(main())
"""


def test_what_libraries_print_stays_out_of_the_json():
    command = [sys.executable, "-c", LOGGING_DEMO, "demo", "--json", "--in", __file__, "--in", __file__]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True)
    assert len(json.loads(result.stdout)["users"]) == 2
    assert "from GNU Radio" in result.stderr and "from a driver" in result.stderr
