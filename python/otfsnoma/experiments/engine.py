"""Runs tallies to their end on a pool of workers.

Outcomes are counted in the order of their frames, whichever arrives first. So the counts do not depend on
the workers, and a tally is at all times a valid result for its first frames, from which a run can resume.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any, Protocol

from .progress import progress_bar
from .workers import Pool

_SAVE_SECONDS = 2.0


class Tally(Protocol):
    @property
    def frames(self) -> int:
        """How many frames are counted."""

    @property
    def expected_frames(self) -> int:
        """An estimate of `frames` at the end. It is above `frames` until then."""

    def task(self, start: int) -> tuple[Callable[[], Any], int]:
        """A picklable call that simulates some frames from `start` on, and the frame after its last."""

    def add(self, outcome: Any) -> None:
        """Count the next task's outcome, in one assignment so that Ctrl-C cannot split it."""


def run(tallies: Sequence[Tally], pool: Pool, save: Callable[[], None], progress: bool) -> None:
    """Finish the tallies. `save` is called first, every few seconds, and last, also after an exception."""
    if all(map(_finished, tallies)):
        return
    with pool.open():
        save()
        try:
            with progress_bar(progress) as show:
                saved = time.monotonic()
                for done, expected in _advance(tallies, pool):
                    show(done, expected)
                    if time.monotonic() - saved > _SAVE_SECONDS:
                        save()
                        saved = time.monotonic()
        finally:
            save()


def _advance(tallies: Sequence[Tally], pool: Pool) -> Iterator[tuple[int, int]]:
    """Give the tallies tasks in turn, and yield the frames done and expected in all after each."""
    issued = [tally.frames for tally in tallies]
    done, expected = sum(issued), sum(tally.expected_frames for tally in tallies)
    waiting = deque(range(len(tallies)))
    running: deque[tuple[int, Future[Any]]] = deque()
    while True:
        yield done, expected
        while waiting and len(running) < pool.capacity():
            index = waiting.popleft()
            if issued[index] < tallies[index].expected_frames:
                task, issued[index] = tallies[index].task(issued[index])
                running.append((index, pool.submit(task)))
                waiting.append(index)
        if not running:
            return
        index, future = running.popleft()
        tally = tallies[index]
        if _finished(tally):
            future.cancel()
            continue
        done, expected = done - tally.frames, expected - tally.expected_frames
        tally.add(pool.outcome(future))
        done, expected = done + tally.frames, expected + tally.expected_frames
        if index not in waiting:
            waiting.append(index)


def _finished(tally: Tally) -> bool:
    return tally.frames >= tally.expected_frames
