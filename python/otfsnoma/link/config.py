"""What the transmitter chooses for each user. Receivers learn it from the header."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from .._checks import choice, integer
from ..coding.codec import Codec, convolutional_codec
from ..coding.convolutional import PUNCTURING
from ..waveform.qam import bits_per_symbol
from .air_format import PAYLOAD_SYMBOLS, payload_grid
from .packets import PACKET_OVERHEAD

CODE_RATES = (*PUNCTURING, "none")


@dataclass(frozen=True, init=False)
class LinkConfig:
    """The users of a packet link.

    qam:       4, 16 or 64 for each of one to four users.
    code_rate: one of `CODE_RATES` for all users, or one for each.
    power:     as for `Config`. An idle user's share goes to the others.
    """

    qam: tuple[int, ...]
    code_rate: tuple[str, ...]
    power: tuple[float, ...]

    def __init__(
        self,
        qam: Sequence[int] = (4, 4),
        code_rate: str | Sequence[str] = "1/2",
        power: Sequence[float] | None = None,
    ) -> None:
        grid = payload_grid(qam, power)
        shared = isinstance(code_rate, str) or not isinstance(code_rate, Sequence)
        rates = tuple(
            choice("code_rate", rate, CODE_RATES) for rate in ([code_rate] * grid.users if shared else code_rate)
        )
        if len(rates) != grid.users:
            raise ValueError(f"code_rate lists {len(rates)} users, but qam lists {grid.users}")
        vars(self).update(qam=grid.qam, code_rate=rates, power=grid.power)

    @property
    def users(self) -> int:
        """The number of users."""
        return len(self.qam)

    def capacity(self, user: int) -> int:
        """The size in bytes of the largest packet that fits into one frame."""
        user = integer("user", user, 1, self.users)
        return payload_codec(user, self.qam[user - 1], self.code_rate[user - 1]).capacity - PACKET_OVERHEAD


@functools.cache
def payload_codec(user: int, qam: int, code_rate: str) -> Codec:
    return convolutional_codec(PAYLOAD_SYMBOLS * bits_per_symbol(qam), code_rate, f"user {user}")
