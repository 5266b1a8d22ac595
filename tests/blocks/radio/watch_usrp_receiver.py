"""Runs the compiled USRP receiver example until it has its file, and prints how much each plot drew.

Arguments: the example's folder, and the device arguments.
"""

import json
import sys
import time

import numpy as np
from PyQt5 import Qt

sys.path.insert(0, sys.argv[1])
from usrp_receiver import usrp_receiver


def blue_pixels():
    """Those at the left, in the spectrum, and at the right, in the constellation."""
    image = graph.grab().toImage().convertToFormat(Qt.QImage.Format_RGBX8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(image.height(), -1, 4)
    blue = pixels[..., 2].astype(int) - pixels[..., 0] > 60
    return [int(quarter.sum()) for quarter in np.array_split(blue, 4, axis=1)[::3]]


app = Qt.QApplication([])
graph = usrp_receiver(device=sys.argv[2], frequency=915e6, user=2)
graph.resize(1400, 600)
graph.start()
graph.show()
deadline = time.monotonic() + 60
while time.monotonic() < deadline and (graph.sink.missing_ranges() is None or min(blue_pixels()) < 200):
    app.processEvents()
    time.sleep(0.05)
graph.stop()
graph.wait()
print(json.dumps(blue_pixels()))
