"""Runs the compiled USRP receiver example until it has its file, and prints how much each plot drew.

Arguments: the example's folder, and the device arguments.
"""

import json
import sys
import time

import numpy as np
from PyQt5 import Qt

sys.path.insert(0, sys.argv[1])
from usrp_receiver import snippets_main_after_init, usrp_receiver


def blue_pixels():
    """Those of the monitor and of the spectrum."""
    counts = []
    for widget in graph.monitor.qwidget(), graph._spectrum_win:
        image = widget.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
        red, _, blue, _ = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4).T
        counts.append(int(np.sum((blue > 170) & (red < 30))))
    return counts


app = Qt.QApplication([])
graph = usrp_receiver(device=sys.argv[2], frequency=915e6, user=2)
snippets_main_after_init(graph)
graph.start()
graph.show()
deadline = time.monotonic() + 60
while time.monotonic() < deadline and (graph.sink.missing_ranges() is None or min(blue_pixels()) < 200):
    app.processEvents()
    time.sleep(0.05)
graph.set_live_gain(41)
graph.stop()
graph.wait()
print(json.dumps(blue_pixels()))
