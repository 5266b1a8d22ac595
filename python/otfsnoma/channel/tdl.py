"""The time-varying tapped-delay-line channel with noise."""

from __future__ import annotations

import numpy as np

from .._checks import choice, number, positive
from .fading import JakesFading
from .profiles import PROFILES
from .stream import Channel, Seed, generators
from .taps import delay_pulses

SPEED_OF_LIGHT = 299_792_458.0

_DEFAULT_DOPPLER = 1000.0


def doppler_shift(speed: float, carrier: float) -> float:
    """The maximum Doppler shift in Hz, for a speed in km/h and a carrier frequency in Hz."""
    return number("speed", speed, 0) / 3.6 * positive("carrier", carrier) / SPEED_OF_LIGHT


class TdlChannel(Channel):
    """A 3GPP TDL channel of unit mean gain with Jakes fading, and white Gaussian noise.

    Calls continue one stream, and the output does not depend on how that stream is cut.

    sample_rate:       in Hz.
    profile:           "A" to "E".
    delay_spread:      RMS, in seconds.
    doppler:           the maximum Doppler shift in Hz; 1000 if neither it nor `speed` is given.
    speed, carrier:    in km/h and Hz, in place of `doppler`.
    snr_db:            mean received signal power over noise variance; None for no noise.
    signal_power:      the input's mean power, which `snr_db` refers to.
    fractional_delays: keep the paths' exact delays, at the cost of 15 more taps and a `latency` of 7 samples.
                       Otherwise they are rounded to samples, as in the paper.
    redraw_every:      draw an independent channel after this many samples; None fades continuously.
    seed:              fixes fading and noise. The fading of a seed is the same at every SNR.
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
        redraw_every: int | None = None,
        seed: Seed = None,
    ) -> None:
        self._sample_rate = positive("sample_rate", sample_rate)
        if speed is not None and doppler is not None:
            raise ValueError("give doppler or speed, not both")
        if speed is not None:
            doppler = doppler_shift(speed, carrier)
        self._doppler = self._checked_doppler(_DEFAULT_DOPPLER if doppler is None else doppler)

        paths = PROFILES[choice("profile", profile, PROFILES)]
        delays = np.array(paths.delays) * number("delay_spread", delay_spread, 0) * self._sample_rate
        pulses, latency = delay_pulses(f"delay_spread of {delay_spread:g} s", delays, fractional_delays)
        powers = 10 ** (np.array(paths.powers_db) / 10)
        mixing = np.sqrt(powers / powers.sum())[:, None] * pulses

        fading_rng, noise_rng = generators(seed)
        self._fading = JakesFading(mixing, paths.line_of_sight, self._doppler / self._sample_rate, fading_rng)
        super().__init__(
            self._fading,
            noise_rng,
            latency=latency,
            gain=1.0,
            snr_db=snr_db,
            signal_power=signal_power,
            redraw_every=redraw_every,
        )

    @property
    def doppler(self) -> float:
        """The maximum Doppler shift in Hz. It may be set at any time."""
        return self._doppler

    @doppler.setter
    def doppler(self, doppler: float) -> None:
        self._doppler = self._checked_doppler(doppler)
        self._fading.set_doppler(self._doppler / self._sample_rate)

    def _checked_doppler(self, doppler: float) -> float:
        return number("doppler", doppler, 0, self._sample_rate / 2)
