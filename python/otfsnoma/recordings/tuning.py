"""Finding the link in a recording that is wider than it, and bringing it to the centre."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from .._checks import number, positive
from ..link import Receiver
from ..link.rates import Mixer, rate_ratio
from ..waveform.resampler import Resampler
from .formats import Samples
from .metadata import Annotation
from .reader import Piece, Recording

# Annotations whose centres are closer than this many symbol rates mark the same signal.
_SAME_SIGNAL = 1 / 32
# One that is narrower than this many marks something else.
_NARROWEST = 0.25
_MOST_TRIED_AT_ONCE = 8


class Tuning:
    """Where the link is: at `frequency`, at `offset` from the recording's centre, or else at an annotation."""

    def __init__(self, recording: Recording, symbol_rate: float, frequency: float | None, offset: float | None) -> None:
        self._recording, self._symbol_rate = recording, symbol_rate
        self._reach = (recording.sample_rate - symbol_rate) / 2
        self._settled = frequency is not None or offset is not None or recording.live
        self._frequency = None if frequency is None else positive("frequency", frequency)
        #: From the recording's centre to the link, in Hz, for the latest samples.
        self.offset = 0.0 if offset is None else number("offset", offset, -self._reach, self._reach)
        if self._frequency is None:
            return
        if offset is not None:
            raise ValueError("give the link's frequency or its offset, not both")
        if recording.frequency is None:
            raise ValueError(
                f"{recording.path} does not state what it was tuned to, so a frequency cannot be found in it: "
                "give the link's offset from its centre"
            )
        tuned = recording.frequency, *recording.retunings
        if all(abs(self._frequency - centre) > self._reach for centre in tuned):
            raise ValueError(
                f"the frequency must be from {min(tuned) - self._reach:.10g} to {max(tuned) + self._reach:.10g} Hz, "
                f"where {recording.path} has room for the link, not {self._frequency:.10g}"
            )

    def settle(self, stop: threading.Event) -> None:
        """Read on until frames are heard at the centre or in an annotation, as those mark other signals too."""
        bands = {} if self._settled else self._annotated_bands()
        self._settled = True
        if not bands:
            return
        scouts: dict[float, _Scout] = {}
        start = 0
        for piece in self._recording.pieces(stop):
            samples = self._recording.format.samples(piece.data)
            end = start + len(samples)
            marked = [offset for offset, boxes in bands.items() if any(b.start < end and start < b.stop for b in boxes)]
            scouts = {
                offset: scouts.get(offset) or _Scout(self._recording.sample_rate, self._symbol_rate, offset)
                for offset in (0.0, *marked[:_MOST_TRIED_AT_ONCE])
            }
            if heard := sorted((offset for offset, scout in scouts.items() if scout.hears(samples)), key=abs):
                self._choose(heard)
                return
            start = end

    def centred(self, pieces: Iterable[Piece]) -> Iterator[Samples]:
        """The samples with the link at the centre. They are silent while the radio was tuned out of its reach."""
        mixer = Mixer(0.0)
        for data, centre in pieces:
            samples = self._recording.format.samples(data)
            if self._frequency is not None and centre is not None:
                if abs(self._frequency - centre) > self._reach:
                    yield np.zeros_like(samples)
                    continue
                self.offset = self._frequency - centre
            if (offset := self.offset / self._recording.sample_rate) != mixer.offset:
                mixer = Mixer(offset)
            yield mixer(samples)

    def _annotated_bands(self) -> dict[float, list[Annotation]]:
        """The off-centre annotations by their offset, those most like the link in width first."""
        bands: dict[float, list[Annotation]] = {}
        for box in sorted(self._recording.annotations, key=lambda box: abs(box.width / self._symbol_rate - 1.35)):
            # SigMF wants radio frequencies if the recording's is known, but some programs write offsets even then.
            offset = min(box.centre - (self._recording.frequency or 0), box.centre, key=abs)
            near = _SAME_SIGNAL * self._symbol_rate
            if near < abs(offset) <= self._reach and box.width >= _NARROWEST * self._symbol_rate:
                bands.setdefault(next((known for known in bands if abs(known - offset) < near), offset), []).append(box)
        return bands

    def _choose(self, heard: list[float]) -> None:
        self.offset = heard[0]
        if others := [offset for offset in heard if abs(offset - self.offset) > self._symbol_rate / 2]:
            warnings.warn(
                f"receiving the link at offset {self.offset:+.10g} Hz; {self._recording.path} also has one at "
                f"{', '.join(f'{offset:+.10g}' for offset in others)} Hz",
                stacklevel=1,
            )


class _Scout:
    def __init__(self, sample_rate: float, symbol_rate: float, offset: float) -> None:
        self._mixer, self._receiver = Mixer(offset / sample_rate), Receiver(symbol_rate)
        self._resampler = Resampler(1 / rate_ratio(sample_rate, symbol_rate))

    def hears(self, samples: Samples) -> bool:
        return bool(self._receiver.feed(self._resampler(self._mixer(samples))))
