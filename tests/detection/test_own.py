"""`detect` with a function of the user's, and the example of one."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
import pytest

import otfsnoma
from frames import preset_frames, random_frames
from otfsnoma.waveform.config import GUARDS

MRC = f"{Path(__file__).parents[2] / 'examples' / 'mrc_detector.py'}:mrc"


@pytest.fixture
def frames():
    return random_frames(otfsnoma.Config(8, 4, 2, (4, 16)), 4, 3, noise=1e-3)


@pytest.fixture(autouse=True)
def _own_search_path(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


def ep(config, r, taps, noise_variance, user, priors=None):
    assert (r.ndim, taps.ndim, type(noise_variance)) == (2, 3, float) and np.isfinite(r).all()
    found = otfsnoma.detect(config, r, taps, noise_variance, user, "ep", priors=priors)
    r[:] = taps[:] = 0
    return found


def symbols(config, r, taps, noise_variance, user):
    return 1.01 * ep(config, r, taps, noise_variance, user).symbols


@pytest.mark.parametrize("priors", [None, [np.ones(64), None]])
def test_a_function_gets_copies_of_the_good_frames_and_its_detection_is_kept(frames, priors):
    frames.r[1, 9] = np.nan
    r, taps = frames.r.astype("c8").reshape(2, 2, -1), frames.taps.astype("c8").reshape(2, 2, -1, 3)
    arguments = frames.config, r, taps, [[1e-3, 1e-3], [2e-3, 1e-3]], 2
    found, expected = (otfsnoma.detect(*arguments, detector, priors=priors) for detector in (ep, "ep"))
    assert found.valid.sum() == 3
    for field in ("symbols", "llr", "equalised", "mse", "rounds"):
        assert np.array_equal(getattr(found, field), getattr(expected, field))


def test_symbols_alone_give_bits_but_no_ratios(frames):
    found = frames.detect(2, symbols)
    assert np.array_equal(found.bits, frames.detect(2, "ep").bits)
    with pytest.raises(ValueError, match="must return a Detection"):
        _ = found.llr
    with pytest.raises(ValueError, match="symbols cannot use priors"):
        frames.detect(2, symbols, priors=[np.ones(64), None])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda found: found.symbols[0], r"symbols of shape \(4, 32\), .* not complex64 of shape \(32,\)"),
        (lambda found: found.labels, "not uint8"),
        (lambda found: None, "not None"),
        (lambda found: found.symbols * np.nan, "NaN"),
        (lambda found: dataclasses.replace(found, user=1), "for user 1"),
        (lambda found: dataclasses.replace(found, mse=0.1), r"mse of shape \(\), not \(4,\)"),
        (lambda found: dataclasses.replace(found, labels=found.labels + 16), "not indices"),
        (lambda found: 1 / 0, r"raised ZeroDivisionError: division by zero \(.*test_own.py, line \d+\)"),
        (lambda found: sys.exit(), "raised SystemExit"),
    ],
)
def test_a_fault_names_the_detector(frames, spoil, message):
    def spoilt(*arguments):
        return spoil(ep(*arguments))

    with pytest.raises((ValueError, RuntimeError), match=f"detector spoilt .*{message}"):
        frames.detect(2, spoilt)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (lambda r: r, r"lambda must take \(config, r, taps, noise_variance, user\)"),
        ("absent:mine", "detector absent:mine raised ModuleNotFoundError"),
        ("absent.py:mine", "there is no file absent.py"),
        (MRC + "x", "has no function 'mrcx'"),
        (3, "a function or 'module:function', not 3"),
    ],
)
def test_what_is_no_detector_is_refused(frames, detector, message):
    with pytest.raises(ValueError, match=message):
        frames.detect(1, detector)


@pytest.mark.parametrize("guard", GUARDS)
def test_the_example_beats_linear_mmse(guard):
    frames = preset_frames(4, 11, guard=guard)
    assert 0 < frames.errors(1, MRC).mean() < frames.errors(1, "mmse-sic").mean()
