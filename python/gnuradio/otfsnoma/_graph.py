"""What a block can learn of the flowgraph that starts it. GNU Radio tells a block nothing of it."""

from __future__ import annotations

import sys
from collections import Counter
from typing import Any

from gnuradio import gr


def starting_graph(block: Any) -> gr.top_block | None:
    """For a block's `start`: the flowgraph in which it has message connections, if any.

    That flowgraph's `start` or `unlock` is then waiting, in another thread, for its blocks to start.
    """
    for frame in sys._current_frames().values():
        if frame.f_globals.get("__name__") == gr.top_block.__module__ and frame.f_code.co_name in ("start", "unlock"):
            graph = frame.f_locals["self"]
            if any(name == block.alias() for edge in _message_edges(graph) for name, _ in edge):
                return graph
    return None


def message_sources(block: Any) -> Counter[str]:
    """For a block's `start`: how many connections lead to each of its message ports."""
    graph = starting_graph(block)
    return Counter(port for _, (name, port) in (_message_edges(graph) if graph else ()) if name == block.alias())


def _message_edges(graph: gr.top_block) -> list[list[tuple[str, str]]]:
    """The block and port at both ends of each connection, with hierarchical blocks opened up."""
    lines = graph.msg_edge_list().splitlines()
    return [[end.rpartition(":")[::2] for end in line.split("->", 1)] for line in lines]
