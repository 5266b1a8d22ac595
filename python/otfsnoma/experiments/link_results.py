"""Running a `LinkSweep`, and what comes of it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import choice, number, positive
from .._version import __version__
from ..channel.model import ChannelModel
from . import engine, plots, storage
from .crossings import crossing
from .link_sweep import LinkSweep
from .link_tally import LossTally
from .results import SUFFIXES
from .workers import choose_pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The columns that tell one curve against SNR from another.
LINE_COLUMNS = ("numerology", "qam", "code_rate", "power", "user", "doppler", "curve")
_FORMAT = storage.Format("otfsnoma-per", 1)


class LinkResults:
    """The packet loss and delivered bits of a `sweep`, from `simulate_link` or `LinkResults.load`."""

    def __init__(self, sweep: LinkSweep) -> None:
        if not isinstance(sweep, LinkSweep):
            raise ValueError(f"sweep must be an otfsnoma.experiments.LinkSweep, not {sweep!r}")
        self.sweep, self._version = sweep, __version__
        self._tallies = [LossTally(sweep, point) for point in sweep.points()]

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> LinkResults:
        """Read a JSON file of results, finished or not."""
        with storage.reading(Path(path), _FORMAT) as content:
            model = vars(ChannelModel.from_json(content["parameters"]))
            return cls(LinkSweep(**{**content["parameters"], **model}))._restore(content)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each point and curve, as in the JSON file."""
        return [row for tally in self._tallies for row in tally.rows()]

    def snr_at(self, loss: float) -> list[dict[str, Any]]:
        """Where each curve first falls to `loss`, as `Results.snr_at` gives it."""
        number("loss", positive("loss", loss), 0, 1)
        lines = plots.grouped(self.rows, LINE_COLUMNS)
        return [{**dict(key), **crossing(rows, "loss", loss)._asdict()} for key, rows in lines.items()]

    def plot(self, what: str = "loss") -> Figure:
        """A Matplotlib figure of "loss" or "bits", against SNR or Doppler: whichever has more values."""
        remarks = [f"Channel: {self.sweep.channel}, at {self.sweep.symbol_rate / 1e6:g} Msymbol/s."]
        if choice("what", what, ("loss", "bits")) == "bits":
            return plots.delivered_bits(self.rows, remarks)
        return plots.error_rates(self.rows, "loss", "Packet loss", plots.PACKET_LOSS, remarks)

    def save(self, path: str | os.PathLike[str], what: str = "loss") -> None:
        """Write a .json or .csv file, or the plot of `what` as .png or .pdf."""
        path, content = Path(path), as_document(self)
        suffix = choice("the suffix of path", path.suffix.lower(), SUFFIXES)
        if suffix == ".json":
            storage.write_json(path, content)
        elif suffix == ".csv":
            content["parameters"].update(self.sweep.channel.as_cells())
            storage.write_csv(path, content)
        else:
            plots.save(self.plot(what), path)

    def _restore(self, content: storage.Document) -> LinkResults:
        each = len(self.sweep.curves)
        for tally, start in zip(self._tallies, range(0, len(content["rows"]), each), strict=True):
            tally.restore(content["rows"][start : start + each])
        self._version = str(content["otfsnoma_version"])
        return self


def simulate_link(
    sweep: LinkSweep,
    path: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> LinkResults:
    """Measure a sweep of the packet link. The arguments are those of `simulate`."""
    pool, results, record = choose_pool(workers, scheduler), LinkResults(sweep), None if path is None else Path(path)
    if record is not None and record.suffix.lower() != ".json":
        raise ValueError(f"path must end in .json, not {str(record)!r}")
    if record is not None and record.exists():
        with storage.reading(record, _FORMAT) as content:
            storage.check_same_run(content, sweep.parameters())
            results._restore(content)
    sweep.channel.build(sweep.sample_rate, sweep.doppler[-1], fractional_delays=True)  # refused here, not on a worker

    def save() -> None:
        if record is not None:
            storage.checkpoint(record, _FORMAT, as_document(results))

    engine.run(results._tallies, pool, save, progress)
    return results


def as_document(results: LinkResults) -> storage.Document:
    return storage.document(_FORMAT, results.sweep.parameters(), results.rows, results._version)
