"""Running a sweep, and what comes of it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._checks import choice, number, positive
from .._version import __version__
from ..channel.model import ChannelModel
from ..detection.methods import DETECTORS
from . import engine, plots, storage
from .crossings import crossing
from .own_detectors import OwnDetector
from .sweep import Sweep, as_parameters, channel, channel_model, curves, fingerprints, points
from .tally import ErrorTally
from .workers import choose_pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".json", ".csv", ".png", ".pdf")

_FORMAT = storage.Format(
    "otfsnoma-ser", 2, added={"guard": "cp", "channel_error": 0.0, "paths": None, "response": None}
)


class Results:
    """The error rates of a `sweep`, from `simulate` or `Results.load`."""

    def __init__(self, sweep: Sweep) -> None:
        if not isinstance(sweep, Sweep):
            raise ValueError(f"sweep must be an otfsnoma.experiments.Sweep, not {sweep!r}")
        self.sweep = sweep
        self._tallies = [ErrorTally(sweep, point) for point in points(sweep)]
        self._version, self._fingerprints = __version__, fingerprints(sweep)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Results:
        """Read a JSON file of results, finished or not. Own detectors come as names, and nothing is imported."""
        with storage.reading(Path(path), _FORMAT) as content:
            names = content["parameters"]["detectors"]
            detectors = [name if name in DETECTORS else OwnDetector(name) for name in names]
            model = vars(ChannelModel.from_json(content["parameters"]))
            results = cls(Sweep(**{**content["parameters"], **model, "detectors": detectors}))._restore(content)
            results._fingerprints = {
                name: str(content["fingerprints"][name]) for name in names if name not in DETECTORS
            }
            return results

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each point and curve, as in the JSON file. `pandas.DataFrame` takes the list."""
        return [row for tally in self._tallies for row in tally.rows()]

    def snr_at(self, ser: float) -> list[dict[str, Any]]:
        """Where each curve first falls to `ser`: dicts of the point and curve, with snr_db, snr_low and snr_high.

        log(SER) is interpolated between the points on either side. Without two such points that both have
        errors, snr_db is None. The other two are its 95% limits, which also allow for the distance between the
        points; one is None if the sweep does not reach it.
        """
        number("ser", positive("ser", ser), 0, 1)
        lines = plots.grouped(self.rows, ("qam", "power", "user", "doppler", "curve"))
        return [{**dict(key), **crossing(rows, "ser", ser)._asdict()} for key, rows in lines.items()]

    def plot(self, rate: str = "ser") -> Figure:
        """A Matplotlib figure of "ser" or "ber", against SNR, Doppler or power: whichever has most values."""
        rate, sweep = choice("rate", rate, ("ser", "ber")), self.sweep
        remarks = [f"Channel: {model}."] if (model := channel_model(sweep)) != ChannelModel() else []
        remarks += [f"Frame type {sweep.guard}."] if sweep.guard != "cp" else []
        remarks += [f"Channel error variance {sweep.channel_error:g}."] if sweep.channel_error else []
        return plots.error_rates(self.rows, rate, rate.upper(), remarks=remarks)

    def save(self, path: str | os.PathLike[str], rate: str = "ser") -> None:
        """Write a .json or .csv file, or the plot of `rate` as .png or .pdf."""
        path = Path(path)
        suffix = choice("the suffix of path", path.suffix.lower(), SUFFIXES)
        if suffix == ".json":
            storage.write_json(path, as_document(self))
        elif suffix == ".csv":
            content = as_document(self, leave_out=("users", "detectors", "comparisons"))
            content["parameters"].update(channel_model(self.sweep).as_cells())
            storage.write_csv(path, content)
        else:
            plots.save(self.plot(rate), path)

    def _restore(self, content: storage.Document) -> Results:
        rows, each = content["rows"], len(curves(self.sweep))
        if len(rows) != each * len(self._tallies):
            raise ValueError(f"it has {len(rows)} rows, but its parameters make {each * len(self._tallies)}")
        for index, tally in enumerate(self._tallies):
            tally.restore(rows[index * each : (index + 1) * each])
        self._version = str(content["otfsnoma_version"])
        return self


def simulate(
    sweep: Sweep,
    path: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Results:
    """Measure a sweep. The counts depend on the sweep alone: not on the workers, nor on interruptions.

    path:      a .json file that keeps the counts as they grow. A run resumes from it, and refuses a file
               made with other parameters, or with an own detector that has changed since.
    workers:   how many local processes to use; None is one for each core.
    scheduler: the address of a Dask scheduler to use in their place.
    progress:  show progress and time left on stderr.
    """
    pool = choose_pool(workers, scheduler)
    results = Results(sweep) if path is None else resume(sweep, Path(path))
    for name in sweep.detectors:
        if isinstance(name, OwnDetector) and not name.runnable:
            raise ValueError(f"a result file holds only the name of detector {name}: give Sweep the function again")
    channel(sweep, sweep.doppler[0])  # what no worker could build is refused here

    def save() -> None:
        if path is not None:
            checkpoint(results, Path(path))

    engine.run(results._tallies, pool, save, progress)
    return results


def resume(sweep: Sweep, path: Path) -> Results:
    """The counts so far of a sweep that is kept at `path`."""
    results = Results(sweep)
    if path.suffix.lower() != ".json":
        raise ValueError(f"path must end in .json, not {str(path)!r}")
    if not path.exists():
        return results
    with storage.reading(path, _FORMAT) as content:
        storage.check_same_run(content, as_parameters(sweep), results._fingerprints)
        return results._restore(content)


def checkpoint(results: Results, path: Path) -> None:
    storage.checkpoint(path, _FORMAT, as_document(results))


def as_document(results: Results, leave_out: tuple[str, ...] = ()) -> storage.Document:
    parameters = {key: value for key, value in as_parameters(results.sweep).items() if key not in leave_out}
    return storage.document(_FORMAT, parameters, results.rows, results._version, results._fingerprints)
