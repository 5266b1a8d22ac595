from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma import RadioImpairments

from ._errors import KeepsError, guarded
from ._frames import Arrays

_BUFFER_SAMPLES = 1 << 18


class radio_impairments(KeepsError, gr.basic_block):
    """A receiving radio's faults. See `otfsnoma.RadioImpairments` for the parameters.

    With a clock offset the output is slightly longer or shorter than the input, and the last 24 samples of a
    finite stream stay in the interpolator.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        gain_db: float = 0.0,
        frequency_offset: float = 0.0,
        clock_offset_ppm: float = 0.0,
        dc_offset: complex = 0,
        iq_imbalance_db: float | None = None,
        adc_bits: int | None = None,
    ) -> None:
        impair = RadioImpairments(
            sample_rate,
            gain_db=gain_db,
            frequency_offset=frequency_offset,
            clock_offset_ppm=clock_offset_ppm,
            dc_offset=dc_offset,
            iq_imbalance_db=iq_imbalance_db,
            adc_bits=adc_bits,
        )
        gr.basic_block.__init__(self, "radio_impairments", [np.complex64], [np.complex64])
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self.set_relative_rate(1 + clock_offset_ppm * 1e-6)
        self._impair = impair
        self._rest: NDArray[np.complex64] = np.empty(0, np.complex64)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._rest) else 1]

    @guarded
    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        out = output_items[0]
        if not len(self._rest):
            samples = input_items[0][: len(out)]
            self._rest = self._impair(samples)
            self.consume(0, len(samples))
        count = min(len(out), len(self._rest))
        out[:count], self._rest = self._rest[:count], self._rest[count:]
        return count
