"""The window of `delay_doppler_sink`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from PyQt5 import QtCore  # isort: skip (first, so that pyqtgraph takes the Qt that GNU Radio uses)
import pyqtgraph

_FLOOR_DB, _CEILING_DB = -45.0, -5.0
_REFRESH_MS = 100


class HeatMap(pyqtgraph.PlotWidget):
    """Draws `response()`, which is (Doppler shifts, delays, power), ten times a second."""

    def __init__(self, title: str, response: Callable[[], tuple[Any, Any, Any]], delay_step: float) -> None:
        super().__init__(background="w")
        self._response = response
        shifts, delays, _ = response()
        shift_step = shifts[1] - shifts[0]
        self._area = QtCore.QRectF(
            shifts[0] - shift_step / 2, -delay_step / 2, len(shifts) * shift_step, len(delays) * delay_step
        )
        self._image = pyqtgraph.ImageItem(axisOrder="col-major")
        plot = self.getPlotItem()
        plot.addItem(self._image)
        plot.setTitle(title or None, color="k")
        plot.getViewBox().setDefaultPadding(0)
        bar = pyqtgraph.ColorBarItem((_FLOOR_DB, _CEILING_DB), colorMap="viridis", interactive=False)
        bar.setImageItem(self._image, insert_in=plot)
        _label(plot.getAxis("bottom"), "Doppler shift", "Hz")
        _label(plot.getAxis("left"), "Delay", "s")
        _label(bar.getAxis("right"), "Power (dB)", None)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._draw)
        self._timer.start(_REFRESH_MS)
        self._draw()

    def _draw(self) -> None:
        power = np.fmax(self._response()[2], 10 ** (_FLOOR_DB / 10))
        self._image.setImage(np.minimum(10 * np.log10(power), _CEILING_DB), autoLevels=False)
        self._image.setRect(self._area)


def _label(axis: Any, text: str, units: str | None) -> None:
    axis.setPen("k")
    axis.setTextPen("k")
    axis.setLabel(text, units)
