"""Getting an error out of a running flowgraph, where an exception in `work` would leave `run()` hanging."""

from __future__ import annotations

import functools
import logging
from collections.abc import Callable, Iterable
from typing import Any

from gnuradio import gr

WORK_DONE = -1

# GNU Radio's own logger writes to stdout, which belongs to the results.
_log = logging.getLogger(__package__)


class KeepsError:
    """The first base class of a block with `guarded` methods."""

    #: The exception that ended this block, if one did.
    error: Exception | None = None
    _logs_error = True


def guarded(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `work`, `general_work` or a message handler: an exception is logged, kept, and ends the block."""

    @functools.wraps(method)
    def wrapper(block: Any, *args: Any) -> Any:
        if block.error is None:
            try:
                return method(block, *args)
            except Exception as error:
                block.error = error
                if block._logs_error:
                    _log.error("%s stopped: %s", block.alias(), str(error) or repr(error))
        return WORK_DONE

    return wrapper


def run(graph: gr.top_block, blocks: Iterable[object]) -> None:
    """Run a flowgraph to its end and raise, in place of logging, the first error of `blocks`.

    Ctrl-C stops the flowgraph and is raised too, where `top_block.run` would swallow it.
    """
    keepers = [block for block in blocks if isinstance(block, KeepsError)]
    for block in keepers:
        block._logs_error = False
    graph.handle_sigint = False
    try:
        graph.start()
        graph.wait()
    finally:  # a flowgraph that is destroyed while it runs deadlocks on the GIL
        graph.stop()
        graph.wait()
    raise_kept_error(keepers)


def raise_kept_error(blocks: Iterable[object]) -> None:
    for block in blocks:
        if isinstance(block, KeepsError) and block.error is not None:
            raise block.error
