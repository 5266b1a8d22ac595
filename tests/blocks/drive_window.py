"""Runs a compiled Qt example, works its controls, and prints what it showed as JSON.

Usage: drive_window.py FOLDER NAME STEPS, where STEPS is a JSON list of {variable: value} settings.
"""

import importlib
import json
import os
import sys
import time
import traceback

import numpy as np
from PyQt5 import Qt

FRAMES_PER_STEP = 150


def run_a_moment(app, graph):
    """A block that has failed ends the run, as what is waited for would never come."""
    app.processEvents()
    time.sleep(0.02)
    for block in vars(graph).values():
        if isinstance(error := getattr(block, "error", None), Exception):
            traceback.print_exception(error)
            os._exit(1)


def stream_frames(app, graph):
    meters = graph.meter_1, graph.meter_2
    for meter in meters:
        meter.reset()
    while min(meter.counts()["frames"] for meter in meters) < FRAMES_PER_STEP:
        run_a_moment(app, graph)
    return [meter.ber() for meter in meters]


def pixels(widget):
    image = widget.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
    return np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)[:, :3]


def scrolls(graph):
    return bool(graph.top_scroll.horizontalScrollBar().maximum() or graph.top_scroll.verticalScrollBar().maximum())


def observe(app, graph):
    # On a busy machine the buffers may be full of frames that were made with the settings before.
    sent = graph.throttle_1.nitems_written(0)
    stream_frames(app, graph)
    while min(meter.nitems_read(0) for meter in (graph.meter_1, graph.meter_2)) < sent:
        stream_frames(app, graph)
    seen = {"ber": stream_frames(app, graph), "blue": int((pixels(graph) == (0, 0, 255)).all(axis=1).sum())}
    seen["scrolls"] = scrolls(graph)
    if hasattr(graph, "heat_map"):
        shifts, _, power = graph.heat_map.response()
        seen["doppler_spread"] = float(np.sqrt(np.average(shifts**2, weights=power.sum(axis=1))))
        red, green, blue = pixels(graph.heat_map.qwidget()).T.astype(int)
        seen["green"] = int(np.sum(green > np.maximum(red, blue) + 30))
    return seen


def main(folder, name, steps):
    sys.path.insert(0, folder)
    app, example = Qt.QApplication([]), importlib.import_module(name)
    graph = getattr(example, name)()
    example.snippets_main_after_init(graph)
    graph.start()
    graph.show()
    seen = []
    for settings in json.loads(steps):
        for variable, value in settings.items():
            getattr(graph, f"set_{variable}")(value)
        seen.append(observe(app, graph))
    graph.stop()
    graph.wait()
    print(json.dumps(seen))


if __name__ == "__main__":
    main(*sys.argv[1:])
