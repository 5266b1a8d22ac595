"""Decodes a payload of air format 2, with the decoders inside the detection loop.

A pass equalises, and then decodes each stronger user and the own one. A user whose CRC holds is cancelled exactly.
The others' decoders give priors on the joint constellation, and expectation propagation turns the posterior into the
belief that the next pass cancels. So a user can be decoded while a stronger one never is.

From an estimate z with the error e, and a posterior mean m with the variance v, the belief has the variance and mean

    b = 1 / (1/v − 1/e),    x = b·(m/v − z/e).

z, m and x have shape (payload symbols,), and e, v and b are one number each, as OTFS spreads every symbol over the
frame. The loop follows Tüchler, Singer and Koetter, "Minimum mean squared error equalization using a priori
information", IEEE Trans. Signal Process. 50(3), 2002, and the belief Şahin, Cipriano, Poulliat and Boucheret,
"Iterative equalization based on expectation propagation: a frequency domain approach", EUSIPCO 2018.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ...coding.ldpc_codec import LdpcCodec, Word
from ..format.grids import body_with_header, put_payload, user_symbols
from ..format.header import Header
from .demapper import SoftLayer, bit_ratios, posterior
from .equaliser import Equalised, Estimate
from .frame import Frame
from .front_end import refine
from .own_layer import own_layer
from .payload import Payload, Revise, Settings

# A decoder has little to say about bits whose information is further below its rate than this.
_HOPELESS = 0.1
# A frame that has nothing to clean is given up if even its capacity is this far below the rate.
_OUT_OF_REACH = 0.02
# With less information than this above its rate a decoder seldom succeeds. It then iterates only while its checks grow
# surer by this share, as its later iterations tell the equaliser less than the next pass tells the decoder.
_ENOUGH, _LEAST_GAIN = 0.045, 0.25
# A next pass is worth waiting for in so many passes, while the MSE is this far from the matched filter bound.
_QUICK_PASSES, _NEAR_BOUND = 3, 1.06
# Right after a cancellation, the next user is tried on the same estimate only with this much information to spare.
_AMPLE = 0.06
# The equaliser's tolerance in the quick passes, and in those after them.
_ROUGH, _FINE = 0.04, 0.01
# How far the belief moves to each new message, unless a user was just cancelled.
_STEP = 0.8
# The passes end when one adds less information than this, and satisfies no more parity checks.
_STALLED = 0.003
# The channel is estimated again when the data would leave this share of the estimate's error, if that matters.
_WORTH_REFINING, _NEGLIGIBLE_ERROR = 0.6, 0.02
# Data with a higher variance than this leans so much on the old estimate that it only confirms its errors.
_SURE_ENOUGH = 0.3
# With this much information to spare the next pass mostly succeeds on the old estimate, so that is tried once.
_NEARLY_ENOUGH = 0.01


def most_passes(max_rounds: int) -> int:
    """The first round has one pass less than the others, as it is all that an overloaded receiver takes."""
    return 4 * max_rounds - 1


class _Progress(NamedTuple):
    """Sums over the users of a pass: the information in a bit, and the share of the parity checks that fail."""

    information: float = -math.inf
    unsatisfied: float = math.inf

    def beats(self, other: _Progress) -> bool:
        return self.information > other.information + _STALLED or self.unsatisfied < 0.85 * other.unsatisfied


class TurboDecoder:
    def __init__(
        self, frame: Frame, header: Header, linear: Estimate, settings: Settings, revise: Revise | None = None
    ) -> None:
        self._frame, self._header, self._settings, self._revise = frame, header, settings, revise
        # The users that are not cancelled yet, strongest first, and the sum of those that are.
        self._layers = {user: SoftLayer(header.layers[user - 1].qam, power) for user, power in header.powers().items()}
        self._known: NDArray[np.complex64] | None = None  # a body with the pilots and the header
        self._cancelled: NDArray[np.complex64] | None = None
        self._words: dict[int, Word] = {}
        self._estimate = linear  # without the cancelled users, as is the belief
        self._belief: Estimate | None = None
        self._outdated: set[int] = set()  # whose decoders have run since their priors were taken
        # The information above its rate of the last user that was tried, and whether a decoder was cut short with any.
        self._spare, self._waiting = 0.0, False
        self._refined_share, self._put_off = 1.0, False

    def run(self) -> Payload:
        data, before = None, _Progress()
        passes = most_passes(self._settings.max_rounds)
        for done in range(1, passes + 1):
            users = len(self._layers)
            data, now = self._decode_users(quick=done <= _QUICK_PASSES and done < passes)
            cancelled = len(self._layers) < users
            if data is not None or done == passes or not (cancelled or self._waiting or now.beats(before)):
                break
            before = _Progress() if cancelled else now
            if not self._equalise_again(cancelled, _ROUGH if done < _QUICK_PASSES else _FINE):
                break
        left = [layer[:2] for layer in self._layers.values()][: list(self._layers).index(self._settings.user) + 1]
        symbols = self._estimate.symbols
        return Payload(
            data,
            self._with_cancelled(symbols),
            self._best_guess,
            functools.partial(own_layer, symbols, left),
            self._extrinsic,
        )

    def _decode_users(self, quick: bool) -> tuple[bytes | None, _Progress]:
        """Decode each user down to the own one, if there is hope for it. Return the own data if its CRC holds."""
        own, margin, total, unsatisfied = self._settings.user, -_HOPELESS, 0.0, 0.0
        order, self._waiting = list(self._layers), False
        for user in order[: order.index(own) + 1]:
            layer, word = self._layers[user], self._word(user)
            # The capacity that the user would have alone is an upper bound, which spares finding its ratios.
            information = math.log2(1 + layer.power / self._estimate.mse) / layer.bits
            if information >= word.rate + margin:
                ratios, information = bit_ratios(self._estimate, self._soft_layers(), list(self._layers).index(user))
            total += information
            if not information >= word.rate + margin:  # also if it is NaN
                continue
            self._spare = information - word.rate
            wait = quick and self._spare < _ENOUGH and self._estimate.mse > _NEAR_BOUND * self._least_mse()
            self._waiting |= wait and self._spare > 0
            if (data := word.iterate(ratios, self._settings.max_steps, _LEAST_GAIN * wait)) is None:
                self._outdated.add(user)
                unsatisfied += word.unsatisfied
            elif user == own:
                return data, _Progress()
            else:
                self._cancel(user, data)
                margin = _AMPLE
        return None, _Progress(total, unsatisfied or math.inf)

    def _least_mse(self) -> float:
        return (self._frame.noise + self._frame.error) / self._frame.power

    def _word(self, user: int) -> Word:
        if user not in self._words:
            codec = self._header.codec(user)
            assert isinstance(codec, LdpcCodec)
            # At the low SNR of the own 4-QAM the quick decoder would lose twice as much, and save little.
            quick = user != self._settings.user or self._layers[user].bits > 2
            self._words[user] = Word(codec, self._header.layers[user - 1].length, quick)
            self._layers[user] = self._layers[user]._replace(codec=codec)
        return self._words[user]

    def _soft_layers(self) -> list[SoftLayer]:
        for user in self._outdated:
            self._layers[user] = self._layers[user]._replace(priors=self._words[user].extrinsic())
        self._outdated.clear()
        return list(self._layers.values())

    def _cancel(self, user: int, data: bytes) -> None:
        symbols = user_symbols(self._header, user, data)
        del self._layers[user]
        self._outdated.discard(user)
        self._estimate = Estimate(self._estimate.symbols - symbols, self._estimate.mse)
        self._cancelled = self._with_cancelled(symbols)

    def _with_cancelled(self, symbols: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return symbols if self._cancelled is None else symbols + self._cancelled

    def _body(self, symbols: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The body that has these symbols and the cancelled ones. The next call overwrites it."""
        if self._known is None:
            self._known = body_with_header(self._header)
        put_payload(self._header.air, self._with_cancelled(symbols), self._known)
        return self._known

    def _best_guess(self) -> NDArray[np.complex64]:
        return self._with_cancelled(posterior(self._estimate, self._soft_layers())[0].symbols)

    def _message(self, means: NDArray[np.complex64], variance: float, mse: float, old: Estimate | None) -> Estimate:
        """The posterior with the equaliser's own estimate divided out, and drawn towards any `old` message."""
        share, step = min(max(variance / mse, 1e-4), 0.9), _STEP if old else 1.0
        odds = share / (1 - share)
        terms = [(step * (1 + odds), means), (-step * odds, self._estimate.symbols)]
        symbols = np.empty_like(means)
        native.weighted_sum([*terms, (1 - step, old.symbols)] if old else terms, symbols)
        return Estimate(symbols, step * mse * odds + ((1 - step) * old.mse if old else 0))

    def _extrinsic(self) -> NDArray[np.complex64]:
        (means, variance), mse = posterior(self._estimate, self._soft_layers())
        return self._with_cancelled(self._message(means, variance, mse, None).symbols)

    def _out_of_reach(self) -> bool:
        """Whether the own user would lack information even at the matched filter bound."""
        layer, word = self._layers[self._settings.user], self._word(self._settings.user)
        most = math.log2(1 + layer.power * self._frame.power / self._frame.noise) / layer.bits
        return most < word.rate - _OUT_OF_REACH

    def _equalise_again(self, just_cancelled: bool, tolerance: float) -> bool:
        """Return False if the frame is given up."""
        (means, variance), mse = posterior(self._estimate, self._soft_layers())
        if not just_cancelled and self._belief is not None and variance < _SURE_ENOUGH:
            if self._put_off or self._spare < _NEARLY_ENOUGH:
                self._refine(means, variance)
            self._put_off = True
        belief = self._belief = self._message(means, variance, mse, None if just_cancelled else self._belief)
        body = self._body(belief.symbols)
        if self._revise:
            if (frame := self._revise(self._frame, body, belief.mse)) is None:
                return False
            if frame is self._frame and self._out_of_reach():
                return False
            self._refined_share = self._refined_share if frame.knots is self._frame.knots else 1.0
            self._frame = frame
        equalised = Equalised(self._frame, body, belief.mse, self._header.air.header_length, tolerance)
        self._estimate = equalised.grid(slice(None), belief=belief.symbols)
        return True

    def _refine(self, means: NDArray[np.complex64], variance: float) -> None:
        frame, air = self._frame, self._frame.air
        as_pilots = (air.slot_length - air.period) * (1 - variance) / (1 + variance * frame.power / frame.noise)
        share = air.period / (air.period + max(as_pilots, 0))
        if share < _WORTH_REFINING * self._refined_share and frame.error > _NEGLIGIBLE_ERROR * frame.noise:
            self._frame, self._refined_share = refine(frame, self._body(means), variance), share
