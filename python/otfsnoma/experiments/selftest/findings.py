"""A self-test's result as a report, in words, and as a plot."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from ..._version import __version__
from ...link import SAMPLES_PER_SYMBOL
from ..engine import plots
from .procedure import FRAMES, NUMEROLOGY, SelfTest, config_of

FORMAT, VERSION = "otfsnoma-selftest", 1

_IMPAIRMENTS = {
    "noise": "the receiver's noise",
    "interference": "interference or spurs",
    "distortion": "an amplifier's distortion",
    "phase_noise": "phase noise",
    "other": "the transmitter's own noise or spurs, or a late echo",
}
_STOPS = {
    "clipping": "the converter clipped",
    "transmitter compression": "the transmitter compressed",
    "receiver compression": "the receiver compressed",
    "limit": "that is your limit",
    "highest gain": "the radio has no more",
    "too loud": "the receiver is overloaded even there. Add attenuation before you raise it",
    "no cable": "no cable was heard. --max-tx-gain lets it go on",
}
_CHECK = "Check the cable and both ports (--tx-antenna, --rx-antenna)"
_PATHS = {
    "cable": "the cable: a port without it hears far less",
    "probably cable": "probably the cable. To be sure, run this again without it: the SNR should fall by 20 dB",
    "probably leakage": "probably the radio's own leakage, as the loss is roughly {loss_db:.0f} dB and not "
    f"{{attenuation_db:g}}. {_CHECK}, or give your --attenuation",
    "leakage": f"the radio's own leakage: a port without a cable hears as much. {_CHECK}",
    None: "the signal was not clear enough to tell the cable from the radio's own leakage",
}


def report_of(test: SelfTest, lead: float) -> dict[str, Any]:
    """`lead` is the time for which samples were queued ahead, which is no part of the delay."""
    best, sample_rate = test.best, SAMPLES_PER_SYMBOL * test.symbol_rate
    impairments = best and best.impairments_db
    mode = None
    if test.mode:
        config = config_of(test.mode)
        bit_rate = 8 * config.capacity(1) * sample_rate / config.frame_samples
        mode = {"numerology": NUMEROLOGY, "qam": test.mode[0], "code_rate": test.mode[1], "bit_rate": bit_rate}
    return {
        "format": FORMAT,
        "format_version": VERSION,
        "otfsnoma_version": __version__,
        "error": test.error,
        "passed": mode is not None and not test.error and "leakage" not in (test.path or ""),
        "symbol_rate": test.symbol_rate,
        "tx_gain": best and best.tx_gain,
        "rx_gain": best and best.rx_gain,
        "snr_db": best and best.snr_db,
        "limited_by": max(impairments, key=impairments.__getitem__) if impairments else None,
        "impairments_db": impairments,
        "stopped_by": test.stop,
        "path": test.path,
        "loss_db": test.loss_db,
        "attenuation_db": test.attenuation,
        "mode": mode,
        "delay_seconds": test.delay and max(test.delay / sample_rate - lead, 0),
        "steps": [step._asdict() | {"compressed": step.compressed} for step in test.steps],
    }


def in_words(report: dict[str, Any]) -> list[tuple[str, str]]:
    if report["error"]:
        return [("error", report["error"])]
    last, mode = report["steps"][-1], report["mode"]
    lines = [("stopped", f"at a transmit gain of {last['tx_gain']:g} dB: {_STOPS[report['stopped_by']]}")]
    if report["snr_db"] is None:
        loud = "it clips or compresses at every gain" if last["clipped"] or last["compressed"] else None
        return [*lines, ("signal", loud or f"none came back. {_CHECK}")]
    lines += [
        ("path", _PATHS[report["path"]].format(**report)),
        ("gains", f"tx --gain {report['tx_gain']:g}, rx --gain {report['rx_gain']:g}"),
        ("best SNR", f"{report['snr_db']:.1f} dB, limited by {_IMPAIRMENTS[report['limited_by']]}"),
    ]
    fastest = f"none delivered {FRAMES} frames of {FRAMES}"
    if mode:
        flags = f"--numerology {mode['numerology']} --qam {mode['qam']} --code-rate {mode['code_rate']}"
        fastest = f"{flags}, {mode['bit_rate'] / 1e6:.3g} Mbit/s"
    lines += [("fastest MCS", fastest), ("delay", f"{1e3 * report['delay_seconds']:.1f} ms there and back")]
    if trials := report["rate_trials"]:
        rate = report["highest_symbol_rate"]
        words = f"{rate / 1e6:g} Msymbol/s, sending and receiving at once" if rate else "none that was tried"
        if failed := [trial for trial in trials if trial["fault"]]:
            first = min(failed, key=lambda trial: trial["symbol_rate"])
            words += f". At {first['symbol_rate'] / 1e6:g}: {first['fault']}"
        lines.append(("highest rate", words))
    return lines


def draw(test: SelfTest, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 4.6), layout="constrained")
    gains, spectrum, symbols = (figure.add_subplot(1, 3, index) for index in (1, 2, 3))
    found = [step for step in test.steps if step.impairments_db]
    x = [step.tx_gain for step in found]
    snrs_db = np.array([step.snr_db for step in found], float)
    gains.plot(x, snrs_db, "ko-", label="all")
    for name in "noise", "distortion", "phase_noise":
        ratios = np.array([-(step.impairments_db or {})[name] for step in found])
        # Far below the rest, an impairment's level is only the error of its estimate.
        shown = np.where(ratios < np.nan_to_num(snrs_db) + 15, ratios, np.nan)
        gains.plot(x, shown, ".--", label=name.replace("_", " "))
    if test.best and test.best.snr_db is not None:
        gains.plot(test.best.tx_gain, test.best.snr_db, "r*", markersize=14, label="best, with its receive gain")
    gains.set(xlabel="Transmit gain (dB)", ylabel="Signal over impairment (dB)", title="Steps of the gain")
    gains.legend(fontsize="small")
    rate = SAMPLES_PER_SYMBOL * test.symbol_rate
    if len(test.heard):
        hertz, density = signal.welch(test.heard, rate, "blackmanharris", 512, detrend=False, return_onesided=False)
        spectrum.plot(np.fft.fftshift(hertz) / 1e6, 10 * np.log10(np.fft.fftshift(density) + 1e-20))
    spectrum.set(xlabel="Offset (MHz)", ylabel="dBFS/Hz", title="Spectrum received")
    if test.frame is not None and test.frame.equalised is not None:
        points = test.frame.equalised.ravel()[:4000]
        symbols.plot(points.real, points.imag, ".", markersize=2)
    symbols.set(xlabel="I", ylabel="Q", title="Fastest MCS, equalised", aspect="equal")
    for panel in gains, spectrum:
        panel.grid(alpha=0.3)
    plots.save(figure, path)
