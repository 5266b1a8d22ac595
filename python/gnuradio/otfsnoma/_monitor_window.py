"""The window of `link_monitor`."""

from __future__ import annotations

import weakref
from typing import Any

import numpy as np

from PyQt5 import QtCore, QtWidgets  # isort: skip (first, so that pyqtgraph takes the Qt that GNU Radio uses)
import pyqtgraph

from ._heat_map import HeatMap, label_axis

_REFRESH_MS = 200
_BLUE, _RED = "#0072B2", "#B00020"
# The field of the history, its label, its scale, and the least top of its axis.
_CURVES = ("snr_db", "SNR (dB)", 1, 10), ("bit_rate", "Mbit/s", 1e-6, 0.1), ("loss", "Loss (%)", 100, 10)
_AXIS_WIDTH = 52


class MonitorWindow(QtWidgets.QGroupBox):
    def __init__(self, monitor: Any, title: str, seconds: float, delay_step: float) -> None:
        super().__init__(title)
        self._monitor, self._seconds = weakref.ref(monitor), seconds
        self._status = QtWidgets.QLabel()
        self._status.setWordWrap(True)
        self._status.setMinimumHeight(2 * self._status.fontMetrics().lineSpacing())
        over_time = pyqtgraph.GraphicsLayoutWidget()
        over_time.setBackground("w")
        self._plots = [_plain(over_time.addPlot(row, 0), None, curve[1]) for row, curve in enumerate(_CURVES)]
        label_axis(self._plots[-1].getAxis("bottom"), "Time (s)", None)
        dots = {"symbol": "o", "symbolSize": 3, "symbolPen": None, "symbolBrush": _BLUE}  # a lone burst draws no line
        self._lines = [plot.plot(pen=_BLUE, connect="finite", **dots) for plot in self._plots]

        constellation = pyqtgraph.PlotWidget(background="w")
        plot = _plain(constellation.getPlotItem(), "In-phase", "Quadrature")
        plot.setAspectLocked()
        plot.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6))
        plot.addItem(points := pyqtgraph.ScatterPlotItem(size=2, pen=None, brush=_BLUE))
        self._points = points

        layout = QtWidgets.QGridLayout(self)
        layout.addWidget(self._status, 0, 0, 1, 2)
        places = (1, 0, 2, 1), (1, 1, 1, 1), (2, 1, 1, 1)
        for view, place in zip(
            (over_time, constellation, HeatMap("", self._response, delay_step)), places, strict=True
        ):
            view.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)  # or the window scrolls
            layout.addWidget(view, *place)
        for index in (0, 1):
            layout.setColumnStretch(index, 1)
            layout.setRowStretch(index + 1, 1)
        self.setMinimumSize(620, 480)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._draw)
        self._timer.start(_REFRESH_MS)
        self._draw()

    def _response(self) -> Any:
        return (monitor := self._monitor()) and monitor.response()

    def _draw(self) -> None:
        if (monitor := self._monitor()) is None:
            return
        status, history, symbols = monitor.status(), monitor.history(), monitor.symbols()
        self._status.setText(status[0].upper() + status[1:])
        self._status.setStyleSheet(f"color: {_RED}" if monitor.in_trouble else "")
        self._points.setData(symbols.real, symbols.imag)
        end = history.seconds.max(initial=self._seconds)
        for plot, line, (field, _, scale, least) in zip(self._plots, self._lines, _CURVES, strict=True):
            values = scale * getattr(history, field)
            known = values[np.isfinite(values)]
            line.setData(*((history.seconds, values) if len(known) else ([], [])))
            plot.setXRange(end - self._seconds, end, padding=0.04)
            plot.setYRange(known.min(initial=0), known.max(initial=least), padding=0.15)


def _plain(plot: Any, across: str | None, up: str) -> Any:
    """Black on white, with a grid, and deaf to the mouse, since each drawing sets the ranges."""
    label_axis(plot.getAxis("bottom"), across, None)
    label_axis(plot.getAxis("left"), up, None)
    plot.getAxis("left").setWidth(_AXIS_WIDTH)
    plot.showGrid(x=True, y=True, alpha=0.15)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    return plot
