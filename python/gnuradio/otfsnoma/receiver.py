from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio import gr
from otfsnoma import Config, Detection, detect
from otfsnoma._checks import choice, number
from otfsnoma.detection.own import Function, check_detector

from ._frames import Arrays, FrameBlock, bits_port, grid_port, samples_port, taps_port
from ._tags import BAD_FRAME, CONFIG, MSE, NOISE_VARIANCE, ROUNDS

_count = functools.cache(pmt.from_long)


class receiver(FrameBlock):
    """One user's detector, given the samples and their true taps. See `otfsnoma.detect` for the tuning.

    The first item of each frame carries the tags `mse` and `rounds`, and `bad_frame` if it is silent or holds
    NaN or Inf. The optional second output is the equalised grid of superposed symbols.

    detector:       one of `otfsnoma.DETECTORS`, or your own function, itself or as "module:function".
    output:         "bits" (one to a byte), "llr" (one float per bit, positive for 1) or "symbols".
    noise_variance: by default, that of the stream's `noise_variance` tags, which `tdl_channel` adds.
    taps_length:    the vector length of the taps input; cp_length + 1 by default.
    """

    def __init__(
        self,
        config: Config,
        user: int = 1,
        detector: str | Function = "rz",
        *,
        output: str = "bits",
        noise_variance: float | None = None,
        taps_length: int | None = None,
        threads: int = 1,
        max_rounds: int | None = None,
        max_steps: int | None = None,
        tolerance: float | None = None,
    ) -> None:
        samples, taps, grid = samples_port(config), taps_port(config, taps_length), grid_port(config)
        ports = {"bits": bits_port(config, user), "llr": bits_port(config, user, np.float32), "symbols": grid}
        output = choice("output", output, ports)
        tuned = functools.partial(
            detect,
            user=user,
            threads=threads,
            max_rounds=max_rounds,
            max_steps=max_steps,
            tolerance=tolerance,
        )
        detector = check_detector(detector)
        # Detecting no frames checks the tuning.
        tuned(config, np.empty((0, samples.items)), np.empty((0, samples.items, 1)), 0.0, detector=detector)
        batches = 2 if threads == 1 else 4
        FrameBlock.__init__(self, "receiver", [samples, taps], [ports[output], grid], optional=1, batches=batches)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._config, self._detect, self._detector, self._output = config, tuned, detector, output
        self._tagged_config: Config | None = None
        self._tagged_variance: float | None = None
        self.set_noise_variance(noise_variance)

    def set_detector(self, detector: str | Function) -> None:
        """Change to another detector."""
        self._detector = check_detector(detector)

    def set_noise_variance(self, noise_variance: float | None) -> None:
        """Assume this noise variance, or with None follow the stream's tags."""
        self._variance = None if noise_variance is None else number("noise_variance", noise_variance, 0)

    def set_power(self, power: Sequence[float]) -> None:
        """Assume this power split, unless the stream has `otfsnoma_config` tags."""
        self._config = dataclasses.replace(self._config, power=tuple(power))

    def _process(self, inputs: Arrays, outputs: Arrays) -> None:
        frames, length = inputs[0].shape
        first = self.nitems_read(0)
        settings: dict[int, list[Any]] = {0: []}
        for tag in sorted(self.get_tags_in_window(0, 0, frames * length), key=lambda tag: tag.offset):
            position = tag.offset - first
            if pmt.eq(tag.key, CONFIG) or pmt.eq(tag.key, NOISE_VARIANCE):
                settings.setdefault(position // length, []).append(tag)
            else:
                offset = self.nitems_written(0) + position * outputs[0].shape[1] // length
                self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
        for start, stop in itertools.pairwise([*settings, frames]):
            for tag in settings[start]:
                self._follow(tag)
            found = self._detected(inputs[0][start:stop], inputs[1][start:stop])
            outputs[0][start:stop] = getattr(found, self._output)
            if len(outputs) > 1:
                outputs[1][start:stop] = found.equalised
            self._add_diagnostics(found, start, outputs[0].shape[1])

    def _follow(self, tag: Any) -> None:
        value = pmt.to_python(tag.value)
        if pmt.eq(tag.key, NOISE_VARIANCE):
            self._tagged_variance = number("a noise_variance tag", value, 0)
            return
        value.setdefault("guard", "cp")  # a stored stream may have none
        for name in ("delay_bins", "doppler_bins", "cp_length", "guard", "qam"):
            if value[name] != getattr(self._config, name):
                raise ValueError(
                    f"the transmitter has {name}={value[name]}, but the receiver has "
                    f"{getattr(self._config, name)}: give both the same Config"
                )
        self._tagged_config = Config(**value)

    def _detected(self, r: Any, taps: Any) -> Detection:
        variance = self._variance
        if variance is None and (variance := self._tagged_variance) is None:
            raise ValueError("the samples have no noise_variance tag, so set the receiver's noise_variance")
        return self._detect(self._tagged_config or self._config, r, taps, variance, detector=self._detector)

    def _add_diagnostics(self, found: Detection, first_frame: int, items: int) -> None:
        add_tag, offset = self.add_item_tag, self.nitems_written(0) + first_frame * items
        for mse, rounds in zip(found.mse.tolist(), found.rounds.tolist(), strict=True):
            add_tag(0, offset, MSE, pmt.from_double(mse))
            add_tag(0, offset, ROUNDS, _count(rounds))
            if rounds == 0:
                add_tag(0, offset, BAD_FRAME, pmt.PMT_T)
            offset += items
