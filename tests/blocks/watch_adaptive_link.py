"""Runs the compiled adaptive link example, works its controls, and prints what its monitors showed as JSON.

Usage: watch_adaptive_link.py FOLDER STEPS, where STEPS is a JSON list of {variable: value} settings.
"""

import json
import sys
import time

import numpy as np
from drive_window import pixels
from PyQt5 import Qt

sys.path.insert(0, sys.argv[1])
import adaptive_link

SECONDS_PER_STEP = 1.5


def shown(monitor):
    history, (shifts, _, power) = monitor.history(), monitor.response()
    red, green, blue = pixels(monitor.qwidget()).T.astype(int)
    return {
        **{name: float(np.nanmean(getattr(history, name)[-4:])) for name in ("snr_db", "bit_rate", "loss")},
        "doppler": float(np.sqrt(np.average(shifts**2, weights=power.sum(axis=1)))),
        "text": monitor.qwidget().findChild(Qt.QLabel).text(),
        "blue": int(np.sum(blue > red + 100)),
        "green": int(np.sum(green > np.maximum(red, blue) + 30)),
    }


app, graph, seen = Qt.QApplication([]), adaptive_link.adaptive_link(), []
adaptive_link.snippets_main_after_init(graph)
graph.start()
graph.show()
monitors = graph.monitor_1, graph.monitor_2
for settings in json.loads(sys.argv[2]):
    for variable, value in settings.items():
        getattr(graph, f"set_{variable}")(value)
    until = graph.transmitter.nitems_written(0) / (2 * graph.symbol_rate) + SECONDS_PER_STEP
    while min(monitor.history().seconds.max(initial=0) for monitor in monitors) < until:
        app.processEvents()
        time.sleep(0.02)
    seen.append([shown(monitor) for monitor in monitors])
graph.stop()
graph.wait()
print(json.dumps(seen))
