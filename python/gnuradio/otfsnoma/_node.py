"""The streaming logic of the Base and Terminal blocks."""

from __future__ import annotations

import secrets
import sys
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from gnuradio import gr
from otfsnoma._checks import choice, number
from otfsnoma.transport.bridge import LEAD_RANGE, Bridge
from otfsnoma.transport.link_words import link_words, peer_name

from ._errors import KeepsError, guarded
from ._frames import Arrays
from ._pdu import discard, from_pdu, to_dict, to_pdu
from ._radio_time import RX_TIME, Losses, Pace, RadioClock
from .radio._receiving import Gathering

_STATUS, _RX_RATE = pmt.intern("status"), pmt.intern("rx_rate")
_BUFFER_SAMPLES = 1 << 16
# GNU Radio gives no samples until the ports are empty, so beyond this many the messages that wait are dropped unread.
_FLOOD = 4096


def seed_or_any(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed


class NodeBlock(KeepsError, gr.basic_block):
    """Gives `lead` seconds of zeros, and then a sample for each that comes. `ports` has each link's input and output.

    After a radio, it keeps that lag as `Duplex` does: it hears zeros for an overflow, and drops what is too late.
    """

    def __init__(
        self, name: str, bridge: Bridge, ports: Mapping[int, tuple[str, str]], lead: float, test_data: bool, log: bool
    ) -> None:
        self._lead = round(number("lead", lead, *LEAD_RANGE) * bridge.sample_rate)
        self._bridge, self._logs = bridge, choice("log", log, (False, True))
        self.set_test_data(test_data)
        gr.basic_block.__init__(self, name, [np.complex64] * bridge.node.antennas, [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_output_buffer(0, _BUFFER_SAMPLES)
        self._ports = {link: tuple(map(pmt.intern, names)) for link, names in ports.items()}
        for link, (inlet, outlet) in self._ports.items():
            self.message_port_register_in(inlet)
            self.set_msg_handler(inlet, getattr(self, f"_on_link_{link}"))
            self.message_port_register_out(outlet)
        self.message_port_register_out(_STATUS)
        self._status_due = 1.0
        self._begin()

    def set_test_data(self, test_data: bool) -> None:
        """Start or stop filling the link with random packets."""
        self._bridge.test_data = choice("test_data", test_data, (False, True))

    def start(self) -> bool:
        self._begin()
        return KeepsError.start(self)

    def _begin(self) -> None:
        rate = self._bridge.sample_rate
        self._unsent: NDArray[np.complex64] = np.zeros(self._lead, np.complex64)
        self._clock, self._losses, self._pace = RadioClock(rate), Losses(rate), Pace(rate, 1.5 * self._lead)
        self._gathering, self._after_radio = Gathering(rate), False
        self._gathering.allow(self._lead / rate / 8)
        self._lost = self._taken = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._unsent) else 1] * ninputs

    @guarded
    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        if not len(self._unsent):
            self._unsent = self._answer(input_items)
            self._publish()
        count = min(len(self._unsent), len(output_items[0]))
        output_items[0][:count], self._unsent = self._unsent[:count], self._unsent[count:]
        return count

    def _answer(self, inputs: Arrays) -> NDArray[np.complex64]:
        waiting, most = min(map(len, inputs)), self._lead // 4
        if self._after_radio and not self._lost:
            self._gathering.waited(waiting)
        if not (self._lost or self._taken):
            self._take(waiting, most)
        behind = waiting + self._lost
        if self._lost:
            heard = np.zeros((len(inputs), min(self._lost, most)), np.complex64)
            self._lost -= heard.shape[1]
        else:
            heard = np.stack([samples[: self._taken] for samples in inputs])
            self.consume_each(self._taken)
            self._taken = 0
        if not self._after_radio:
            return self._bridge.exchange(heard)
        self._bridge.node.hurried = self._pace.is_overloaded(behind, heard.shape[1])
        return self._bridge.exchange(heard)[max(behind - self._lead, 0) :]

    def _take(self, waiting: int, most: int) -> None:
        """Choose the next samples, which have no gap in them, and count those that were lost before them."""
        position, first, count = self._clock.position, self.nitems_read(0), min(waiting, most)
        self._taken = min((tag.offset - first for tag in self.get_tags_in_window(0, 1, count, RX_TIME)), default=count)
        self._after_radio = self._after_radio or bool(self.get_tags_in_window(0, 0, count, _RX_RATE))
        self._clock.advance(self, self._taken)
        if self._after_radio:
            self._lost = self._losses.add(position, self._clock.at(position), position + waiting, time.monotonic())

    def _publish(self) -> None:
        for link, (_, outlet) in self._ports.items():
            packets = self._bridge.receive(link)
            for packet in () if pmt.is_null(self.message_subscribers(outlet)) else packets:
                self.message_port_pub(outlet, to_pdu(packet, {"terminal": link}))
        lines = list(map(str, self._bridge.events()))
        if self._bridge.node.seconds >= self._status_due:
            self._status_due = self._bridge.node.seconds // 1 + 1
            for link in self._ports:
                self.message_port_pub(_STATUS, to_dict(status := self._status(link)))
                lines += [f"{peer_name(link, self._bridge.is_base)}: {status['text']}"] * self._logs
        sys.stderr.write("".join(f"{self.name()} block: {line}\n" for line in lines))  # the logger would use stdout

    def _status(self, link: int) -> dict[str, Any]:
        status = self._bridge.status(link)
        return status | {"text": link_words(status, self._bridge.is_base)}

    @guarded
    def _on_packet(self, link: int, message: Any) -> None:
        port = self._ports[link][0]
        try:
            self._bridge.offer(link, from_pdu(message))
        except ValueError as error:
            self._bridge.count_dropped(link, 1)
            gr.logger(self.alias()).warn(str(error))
        if self.nmsgs(port) > _FLOOD:
            self._bridge.count_dropped(link, discard(self, port))

    # GNU Radio finds a handler by its name and does not tell it the port.
    def _on_link_1(self, message: Any) -> None:
        self._on_packet(1, message)

    def _on_link_2(self, message: Any) -> None:
        self._on_packet(2, message)

    def _on_link_3(self, message: Any) -> None:
        self._on_packet(3, message)

    def _on_link_4(self, message: Any) -> None:
        self._on_packet(4, message)
