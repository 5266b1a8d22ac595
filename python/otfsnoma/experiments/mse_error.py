"""How far mLSQR's low-complexity MSE is from the exact one: the paper's first figure."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import integer, number
from ..channel.tdl import TdlChannel
from ..detection.mlsqr import mlsqr
from ..presets import PRESETS
from ..waveform.config import Config
from . import plots, storage
from .frames import draw_frames

_FORMAT = storage.Format("otfsnoma-mse-error", 1)
_CONFIG = Config(delay_bins=4, doppler_bins=4, cp_length=1)
_SNR_DB = 15.0
_SPEEDS = (45.0, 90.0, 180.0, 270.0, 360.0, 450.0)
_TASK_FRAMES = 100


class MseErrors:
    """The error against speed, at each preset's subcarrier spacing. It resumes from the file at `path`."""

    def __init__(self, frames: int, seed: int, path: Path) -> None:
        self.tallies = [_Tally(preset, speed, frames, seed) for preset in PRESETS for speed in _SPEEDS]
        grid = {name: getattr(_CONFIG, name) for name in ("delay_bins", "doppler_bins", "cp_length")}
        self._parameters = {**grid, "snr_db": _SNR_DB, "speed": _SPEEDS, "max_frames": frames, "seed": seed}
        if path.exists():
            with storage.reading(path, _FORMAT) as content:
                storage.check_same_run(content, self._parameters)
                for tally, row in zip(self.tallies, content["rows"], strict=True):
                    tally.restore(row)

    def document(self) -> storage.Document:
        return storage.document(_FORMAT, self._parameters, [tally.row() for tally in self.tallies])

    def checkpoint(self, path: Path) -> None:
        storage.checkpoint(path, _FORMAT, self.document())

    def save(self, path: Path) -> None:
        """Write the numbers as .csv, or the plot."""
        if path.suffix == ".csv":
            storage.write_csv(path, self.document())
        else:
            rows = self.document()["rows"]
            plots.save(plots.mse_errors(rows, f"M = N = {_CONFIG.delay_bins}, {_SNR_DB:g} dB"), path)


class _Tally:
    def __init__(self, preset: str, speed: float, frames: int, seed: int) -> None:
        self._preset, self._speed, self._seed = preset, speed, seed
        self.expected_frames = frames
        self._means = 0, 0.0, 0.0  # frames, squared error, relative error

    @property
    def frames(self) -> int:
        return self._means[0]

    def task(self, start: int) -> tuple[Callable[[], tuple[int, float, float]], int]:
        count = min(_TASK_FRAMES, self.expected_frames - start)
        seed = np.random.SeedSequence(self._seed, spawn_key=(start,))
        return functools.partial(_mean_errors, self._preset, self._speed, count, seed), start + count

    def add(self, outcome: tuple[int, float, float]) -> None:
        frames = self.frames + outcome[0]
        squared, relative = (
            old + (new - old) * outcome[0] / frames for old, new in zip(self._means[1:], outcome[1:], strict=True)
        )
        self._means = frames, squared, relative

    def row(self) -> dict[str, Any]:
        return {
            "preset": self._preset,
            "subcarrier_spacing": _subcarrier_spacing(self._preset),
            "speed": self._speed,
            "complete": self.frames >= self.expected_frames,
            **dict(zip(("frames", "squared_error", "relative_error"), self._means, strict=True)),
        }

    def restore(self, row: dict[str, Any]) -> None:
        squared, relative = (number(name, row[name], 0) for name in ("squared_error", "relative_error"))
        self._means = integer("frames", row["frames"], 0, self.expected_frames), squared, relative


def _subcarrier_spacing(preset: str) -> float:
    return PRESETS[preset].sample_rate / PRESETS[preset].config.delay_bins


def _mean_errors(name: str, speed: float, count: int, seed: np.random.SeedSequence) -> tuple[int, float, float]:
    preset = PRESETS[name]
    fading, rest = seed.spawn(2)
    channel = TdlChannel(
        _subcarrier_spacing(name) * _CONFIG.delay_bins,
        preset.profile,
        preset.delay_spread,
        speed=speed,
        carrier=preset.carrier,
        redraw_every=_CONFIG.samples_per_frame,
        seed=fading,
    )
    frames = draw_frames(_CONFIG, channel, _SNR_DB, count, rest)
    exact, approximate = (
        np.array(
            [
                mlsqr(_CONFIG, r, taps, frames.noise_variance, mse=method).mse
                for r, taps in zip(frames.r, frames.taps, strict=True)
            ]
        )
        for method in ("exact", "approximate")
    )
    error = np.abs(exact - approximate)
    return count, float(np.mean(error**2)), float(np.mean(error / exact))
