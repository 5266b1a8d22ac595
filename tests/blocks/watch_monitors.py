"""Runs a compiled example, works its controls, and prints what its Link Monitors showed as JSON.

Usage: watch_monitors.py FOLDER NAME STEPS SECONDS, where STEPS is a JSON list of {variable: value} settings, each of
which holds for so many SECONDS of signal.
"""

import importlib
import json
import sys

import numpy as np
from drive_window import pixels, run_a_moment, scrolls
from PyQt5 import Qt

folder, name, steps, seconds = sys.argv[1:]
sys.path.insert(0, folder)
example = importlib.import_module(name)


def text(monitor):
    return monitor.qwidget().findChild(Qt.QLabel).text()


def shown(monitor):
    history, (shifts, _, power) = monitor.history(), monitor.response()
    red, green, blue = pixels(monitor.qwidget()).T.astype(int)
    return {
        **{name: float(np.nanmean(getattr(history, name)[-4:])) for name in ("snr_db", "bit_rate", "loss")},
        "doppler": float(np.sqrt(np.average(shifts**2, weights=power.sum(axis=1)))),
        "text": text(monitor),
        "blue": int(np.sum(blue > red + 100)),
        "green": int(np.sum(green > np.maximum(red, blue) + 30)),
        "orange": int(np.sum((red > blue + 100) & (green > blue + 50) & (red > green + 40))),
        "scrolls": scrolls(graph),
    }


app, graph, seen = Qt.QApplication([]), getattr(example, name)(), []
example.snippets_main_after_init(graph)
graph.start()
graph.show()
monitors = [block for key, block in sorted(vars(graph).items()) if key.startswith("monitor")]
for settings in json.loads(steps):
    for variable, value in settings.items():
        getattr(graph, f"set_{variable}")(value)
    until = graph.throttle.nitems_written(0) / (2 * graph.symbol_rate) + float(seconds)
    # A busy machine may hold the samples up for so long that a monitor says so.
    while any(each.history().seconds.max(initial=0) < until or "no frames" in text(each) for each in monitors):
        run_a_moment(app, graph)
    seen.append([shown(monitor) for monitor in monitors])
graph.stop()
graph.wait()
print(json.dumps(seen))
