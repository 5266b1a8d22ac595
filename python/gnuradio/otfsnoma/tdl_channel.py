from __future__ import annotations

import threading
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from otfsnoma import Config, TdlChannel, doppler_shift
from otfsnoma.waveform.config import check_channel_length

from ._frames import Arrays, FrameBlock, Port, samples_port, taps_port
from ._tags import NOISE_VARIANCE

# Taps are copied out in pieces of this many values, which stay in the cache.
_PIECE_VALUES = 1 << 17


class tdl_channel(FrameBlock):
    """A time-varying 3GPP TDL channel with noise. See `otfsnoma.TdlChannel` for the physical parameters.

    The first sample, and the first after each change of SNR, carry a `noise_variance` tag.

    config:      if given, the block works on whole frames, refuses a channel longer than the prefix, and
                 has an optional second output with each sample's true taps. Otherwise any stream passes.
    redraw:      draw an independent channel for each frame, as the paper does. Needs `config`.
    taps_length: the vector length of the taps output, which is padded with zeros; cp_length + 1 by default.
    """

    def __init__(
        self,
        sample_rate: float,
        profile: str = "C",
        delay_spread: float = 300e-9,
        doppler: float | None = None,
        *,
        speed: float | None = None,
        carrier: float = 5.9e9,
        snr_db: float | None = None,
        signal_power: float = 1.0,
        fractional_delays: bool = False,
        seed: int | None = None,
        config: Config | None = None,
        redraw: bool = False,
        taps_length: int | None = None,
    ) -> None:
        if config is None and (redraw or taps_length is not None):
            raise ValueError("redraw and taps_length need a config")
        samples = Port(np.complex64, 1) if config is None else samples_port(config)
        channel = TdlChannel(
            sample_rate,
            profile,
            delay_spread,
            doppler,
            speed=speed,
            carrier=carrier,
            snr_db=snr_db,
            signal_power=signal_power,
            fractional_delays=fractional_delays,
            redraw_every=samples.items if redraw else None,
            seed=seed,
        )
        taps = [] if config is None else [_taps_output(config, taps_length, channel.length)]
        FrameBlock.__init__(self, "tdl_channel", [samples], [samples, *taps], optional=len(taps))
        self._channel, self._carrier = channel, carrier
        self._announced: float | None = None
        self._lock = threading.Lock()

    def set_snr_db(self, snr_db: float | None) -> None:
        """Change the SNR in dB. None turns the noise off."""
        with self._lock:
            self._channel.snr_db = snr_db

    def set_doppler(self, doppler: float) -> None:
        """Change the maximum Doppler shift in Hz, with no jump in the taps."""
        with self._lock:
            self._channel.doppler = doppler

    def set_speed(self, speed: float) -> None:
        """Change the Doppler shift to that of a speed in km/h."""
        self.set_doppler(doppler_shift(speed, self._carrier))

    def _process(self, inputs: Arrays, outputs: Arrays) -> None:
        s, r = inputs[0].reshape(-1), outputs[0].reshape(-1)
        with self._lock:
            variance, start = self._channel.noise_variance, self.nitems_written(0)
            if variance != self._announced or start == 0:
                self.add_item_tag(0, start, NOISE_VARIANCE, pmt.from_double(variance))
                self._announced = variance
            if len(outputs) == 1:
                r[:] = self._channel(s)
            else:
                self._pass_with_taps(s, r, outputs[1].reshape(len(s), -1))

    def _pass_with_taps(self, s: NDArray[Any], r: NDArray[Any], taps: NDArray[Any]) -> None:
        length, step = self._channel.length, _PIECE_VALUES // taps.shape[1]
        for start in range(0, len(s), step):
            piece = slice(start, start + step)
            if length < taps.shape[1]:
                taps[piece].view(np.uint8).fill(0)
            r[piece], taps[piece, :length] = self._channel.with_taps(s[piece])


def _taps_output(config: Config, taps_length: int | None, channel_length: int) -> Port:
    check_channel_length(config, channel_length)
    port = taps_port(config, taps_length)
    if taps_length is not None and taps_length < channel_length:
        raise ValueError(f"taps_length must be at least this channel's {channel_length}, not {taps_length}")
    return port
