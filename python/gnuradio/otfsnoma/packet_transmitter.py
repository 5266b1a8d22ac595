from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import pmt

from gnuradio import gr
from otfsnoma._checks import integer
from otfsnoma.link import LinkConfig
from otfsnoma.transport.file_transfer import OutgoingFile
from otfsnoma.transport.scheduler import DEFAULT_PADDING, DEFAULT_QUEUE_BYTES, FrameScheduler

from ._bursts import BurstSource
from ._errors import guarded
from ._pdu import SYSTEM_PORT, drain, from_pdu


class packet_transmitter(BurstSource):
    """Sends each user's packets, from the PDU ports `in1`, `in2`, ... or from files, at 2 samples per symbol.

    A burst's first sample has the tag `tx_sob`, and its last `tx_eob`. The stream ends when the files have
    been sent and the blocks that feed the other users have finished.

    mode:        "burst" is silent while there is nothing to send; "continuous" sends idle frames.
    files:       for each user a file, or None. A file is read as there is room, so none of it is dropped.
    repeat:      how many times each file is sent; 0 is for ever.
    padding:     zero samples before and after each burst, in which the radio settles.
    queue_bytes: the most that may wait on one port. Further PDUs are dropped, and counted.
    """

    def __init__(
        self,
        config: LinkConfig,
        mode: str = "burst",
        *,
        files: Sequence[str | os.PathLike[str] | None] = (),
        repeat: int = 1,
        padding: int = DEFAULT_PADDING,
        queue_bytes: int = DEFAULT_QUEUE_BYTES,
    ) -> None:
        scheduler = FrameScheduler(config, mode, padding, queue_bytes)
        if isinstance(files, str | os.PathLike) or len(files) > len(scheduler.counts):
            raise ValueError(f"files must list a file or None for each user, not {files!r}")
        repeat = integer("repeat", repeat, 0)
        paths = {user: path for user, path in enumerate(files, 1) if path}
        for user, path in paths.items():
            scheduler.send_file(user, OutgoingFile(path), repeat)
        BurstSource.__init__(self, "packet_transmitter", scheduler)

        self._ports = {user: pmt.intern(f"in{user}") for user in scheduler.counts}
        for user, port in self._ports.items():
            self.message_port_register_in(port)
            self.set_msg_handler(port, getattr(self, f"_on_user_{user}"))
        self.set_msg_handler(SYSTEM_PORT, self._on_source_finished)
        self._has_files = bool(paths)
        # A block cannot see what is connected to it. Beside files every other user is taken to have a source;
        # without files, those that have sent something.
        self._sources = set(self._ports) - set(paths) if paths else set()
        self._finished_sources = 0
        if paths and not self._sources:
            scheduler.finish()

    def set_config(self, config: LinkConfig) -> None:
        """Change QAM, code rates and powers from the next frame on. The receivers follow by themselves."""
        if not isinstance(config, LinkConfig) or config.users != len(self._ports):
            raise ValueError(f"config must be a LinkConfig of {len(self._ports)} users, not {config!r}")
        self._scheduler.set_config(config)

    def statistics(self, user: int) -> dict[str, int]:
        """One user's `packets_sent`, `bytes_sent` and `packets_dropped`."""
        return dataclasses.asdict(self._scheduler.counts[integer("user", user, 1, len(self._ports))])

    @guarded
    def _on_packet(self, user: int, message: Any) -> None:
        if not self._has_files:
            self._sources.add(user)
        try:
            if self._scheduler.offer(user, from_pdu(message)):
                return
            reason = "the queue is full, or the packet is too long"
        except ValueError as error:
            self._scheduler.counts[user].packets_dropped += 1
            reason = str(error)
        dropped = self._scheduler.counts[user].packets_dropped
        if dropped & (dropped - 1) == 0:
            gr.logger(self.alias()).warn(f"dropped a packet of user {user}, {dropped} so far: {reason}")

    # GNU Radio finds a handler by its name and does not tell it the port.
    def _on_user_1(self, message: Any) -> None:
        self._on_packet(1, message)

    def _on_user_2(self, message: Any) -> None:
        self._on_packet(2, message)

    def _on_user_3(self, message: Any) -> None:
        self._on_packet(3, message)

    def _on_user_4(self, message: Any) -> None:
        self._on_packet(4, message)

    def _on_source_finished(self, message: Any) -> None:
        """GNU Radio's own handler would end the stream when the first source finishes."""
        for user, port in self._ports.items():
            drain(self, port, getattr(self, f"_on_user_{user}"))
        self._finished_sources += 1
        if self._finished_sources >= len(self._sources):
            self._scheduler.finish()
