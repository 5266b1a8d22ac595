"""Plots of result rows. They need no display, and leave pyplot's state alone."""

from __future__ import annotations

import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..detection.methods import METHODS
from . import storage
from .counts import CONFIDENCE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]
Key = tuple[tuple[str, Any], ...]

MAX_PANELS = 24


class Scheme(NamedTuple):
    """How to lay out the rows of one kind of experiment.

    axes:   the label of each column that may run along the x axis, in order of preference.
    titles: a format for each column that tells points apart.
    styles: the colour and the line of each known curve.
    """

    axes: Mapping[str, str]
    titles: Mapping[str, str]
    styles: Mapping[str, tuple[str, str]]


SYMBOL_ERRORS = Scheme(
    {"snr_db": "SNR (dB)", "doppler": "Maximum Doppler shift (Hz)", "power": "User 1's power share"},
    {"user": "User {}", "qam": "{}-QAM", "power": "power {}", "doppler": "{} Hz", "snr_db": "{} dB"},
    {
        **{name: method.style for name, method in METHODS.items()},
        "bound": ("black", ".--"),
        "oma": ("#777777", "+-."),
        "ofdm": ("#777777", "*:"),
    },
)
PACKET_LOSS = Scheme(
    {"snr_db": SYMBOL_ERRORS.axes["snr_db"], "doppler": SYMBOL_ERRORS.axes["doppler"]},
    {
        "numerology": "{}",
        "user": "user {}",
        "qam": "{}-QAM",
        "code_rate": "rate {}",
        "power": "power {}",
        "doppler": "{} Hz",
        "snr_db": "{} dB",
    },
    {
        "link": ("#0072B2", "o-"),
        "told": ("#56B4E9", "s--"),
        "outage": ("black", ".--"),
        "time-sharing": ("#E69F00", "+-."),
        "ofdm": ("#777777", "*:"),
    },
)
_SPARE_STYLES = ("#882255", "P-"), ("#332288", "X-"), ("#999933", "p-"), ("#44AA99", "h-"), ("#AA4499", "<-")


def grouped(rows: Iterable[Row], columns: Sequence[str]) -> dict[Key, list[Row]]:
    """The rows that agree in `columns`, under those columns' (name, value) pairs."""
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple((column, row[column]) for column in columns), []).append(row)
    return groups


def describe(value: Any) -> str:
    """A number or a name, or one for each user, in short."""
    if isinstance(value, tuple):
        return " + ".join(value) if isinstance(value[0], str) else "/".join(f"{item:.4g}" for item in value)
    return value if isinstance(value, str) else f"{value:g}"


def title(parameters: Iterable[tuple[str, Any]], scheme: Scheme = SYMBOL_ERRORS) -> str:
    return ", ".join(scheme.titles[column].format(describe(value)) for column, value in parameters)


def layout(rows: list[Row], scheme: Scheme = SYMBOL_ERRORS) -> tuple[str, dict[Key, list[Row]]]:
    """The column that has most values, and the rows grouped by all the other parameters."""
    layouts = {x: grouped(rows, [column for column in scheme.titles if column != x]) for x in scheme.axes}
    return min(layouts.items(), key=lambda item: len(item[1]))


def error_rates(
    rows: list[Row], rate: str, label: str, scheme: Scheme = SYMBOL_ERRORS, remarks: Sequence[str] = ()
) -> Figure:
    """The column `rate` on a log scale, with bars from `rate`_low to `rate`_high. `remarks` go beneath."""
    x, groups = layout(rows, scheme)
    panels = list(groups.items())
    if len(panels) > MAX_PANELS:
        warnings.warn(f"the plot shows only the first {MAX_PANELS} of {len(panels)} panels", stacklevel=3)
    figure, axes = _panels(min(len(panels), MAX_PANELS))
    for panel, (key, members) in zip(axes, panels, strict=False):
        _draw_curves(panel, members, x, rate, scheme)
        panel.set(title=textwrap.fill(title(key, scheme), 60), xlabel=scheme.axes[x], ylabel=label)
    _footnote(figure, rows, f"Bars: {CONFIDENCE:.0%} intervals. Points with no errors are left out.", remarks)
    return figure


def delivered_bits(rows: list[Row], remarks: Sequence[str]) -> Figure:
    """The column `bits` of the packet link, with a panel for each user and a line for each mode and curve."""
    x, _ = layout(rows, PACKET_LOSS)
    varying = [name for name in PACKET_LOSS.titles if name not in (x, "user") and len(grouped(rows, [name])) > 1]
    users = grouped(rows, [name for name in PACKET_LOSS.titles if name not in (x, *varying)])
    figure, axes = _panels(len(users))
    for panel, (key, members) in zip(axes, users.items(), strict=True):
        for index, (mode, curves) in enumerate(grouped(members, varying).items()):
            for line in grouped(curves, ["curve"]).values():
                name, bits = line[0]["curve"], [math.nan if row["bits"] is None else row["bits"] for row in line]
                colour, style = PACKET_LOSS.styles[name]
                label = f"{name}: {title(mode, PACKET_LOSS)}" if mode else name
                panel.plot([row[x] for row in line], bits, style, color=f"C{index}" if mode else colour, label=label)
        panel.set(title=textwrap.fill(title(key, PACKET_LOSS), 60), xlabel=PACKET_LOSS.axes[x], yscale="linear")
        panel.set_ylabel("Delivered bits per symbol")
        panel.legend(fontsize="x-small")
    _footnote(figure, rows, "", remarks)
    return figure


def mse_errors(rows: list[Row], heading: str) -> Figure:
    """The paper's e_γ, and beside it the error relative to the exact MSE."""
    figure, axes = _panels(2)
    labels = {
        "squared_error": r"$e_\gamma$, the mean of $|\gamma_n - \tilde\gamma|^2$",
        "relative_error": r"Mean of $|\gamma_n - \tilde\gamma| \,/\, \gamma_n$",
    }
    for panel, (column, label) in zip(axes, labels.items(), strict=True):
        for line, marker in zip(grouped(rows, ["subcarrier_spacing"]).values(), "os", strict=True):
            name = f"{line[0]['subcarrier_spacing'] / 1e3:.3g} kHz subcarriers ({line[0]['preset']})"
            panel.plot([row["speed"] for row in line], [row[column] for row in line], marker=marker, label=name)
        panel.set(title=heading, xlabel="Speed (km/h)", ylabel=label)
        panel.legend(fontsize="small")
    figure.supxlabel(f"{rows[0]['frames']:,} frames per point.", fontsize="small", color="#555555")
    return figure


def save(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=130)
    storage.write(path, image.getvalue())


def _panels(count: int) -> tuple[Figure, list[Any]]:
    from matplotlib.figure import Figure  # slow to import, and workers never draw

    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    figure = Figure(figsize=(6.8 * across, 4.4 * down + 0.2), layout="constrained")
    axes = [figure.add_subplot(down, across, index + 1, yscale="log") for index in range(count)]
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def _footnote(figure: Figure, rows: list[Row], note: str, remarks: Sequence[str]) -> None:
    frames = " to ".join(f"{n:,}" for n in sorted({f(row["frames"] for row in rows) for f in (min, max)}))
    figure.supxlabel(
        f"{frames} frames per point. {note}\n{' '.join(remarks)}".strip(), fontsize="small", color="#555555"
    )


def _draw_curves(panel: Any, rows: list[Row], x: str, rate: str, scheme: Scheme) -> None:
    def place(row: Row) -> float:
        return float(row[x][0] if x == "power" else row[x])

    spare, lines = itertools.cycle(_SPARE_STYLES), {}
    for line in grouped(rows, ["curve"]).values():
        name = line[0]["curve"]
        colour, style = scheme.styles.get(name) or next(spare)
        rates = [row[rate] or math.nan for row in line]
        [lines[name]] = panel.plot(list(map(place, line)), rates, style, color=colour, markersize=4.5, label=name)
        for row in line:
            if row[rate]:
                limits = row[f"{rate}_low"], row[f"{rate}_high"]
                panel.plot([place(row)] * 2, limits, "_-", color=colour, alpha=0.4, linewidth=0.8, markersize=4)
    seen = [row[rate] for row in rows if row[rate]]
    if not seen:
        panel.text(0.5, 0.5, "no errors", transform=panel.transAxes, horizontalalignment="center")
    panel.set_ylim(min(seen, default=1e-6) / 3, min(1.0, 4 * max(seen, default=1)))
    first, last = min(map(place, rows)), max(map(place, rows))
    margin = 0.03 * (last - first) or 1.0
    panel.set_xlim(first - margin, last + margin)
    # A file's folder is left out, and Matplotlib would hide a label that starts with an underscore.
    names = [name.rpartition("/")[2].lstrip("_") if ".py:" in name or name[0] == "_" else name for name in lines]
    panel.legend(list(lines.values()), names, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
