"""Error rates, MSE and LLRs against theory and against an independent model."""

import numpy as np
import pytest
from scipy.special import expit, ndtr

import otfsnoma
from frames import preset_frames, random_frames
from otfsnoma.experiments import Sweep, simulate

# Symbol error rates on preset `paper` from an independent NumPy model, over 900 frames (4-QAM) or 600 (16-QAM).
MODEL_DETECTORS = ("mmse-sic", "mmse-sic-matched", "rz-naive", "rz-paper", "rz", "ep")
MODEL = {
    (4, 1, 15): (1.2e-2, 1.2e-2, 1.0e-2, 8.8e-3, 7.4e-3, 2.2e-3),
    (4, 1, 20): (8.5e-4, 8.5e-4, 5.1e-4, 4.0e-4, 3.1e-4, 2.3e-5),
    (4, 2, 30): (2.8e-2, 7.7e-3, 7.5e-2, 1.3e-2, 3.9e-3, 7.6e-4),
    (4, 2, 35): (2.6e-3, 3.1e-4, 6.0e-2, 3.5e-4, 8.5e-5, 0),
    (16, 1, 30): (7.7e-3, 7.7e-3, 2.6e-2, 3.0e-2, 5.4e-3, 7.4e-4),
    (16, 1, 35): (4.6e-4, 4.6e-4, 1.8e-2, 4.1e-2, 2.3e-4, 4.9e-6),
    (16, 2, 40): (2.2e-2, 6.5e-3, 4.0e-1, 3.9e-2, 3.6e-3, 7.7e-5),
    (16, 2, 45): (1.4e-3, 1.3e-4, 3.9e-1, 3.5e-2, 4.2e-5, 0),
}


@pytest.mark.parametrize(("qam", "user", "snr_db"), MODEL)
def test_error_rates_agree_with_the_model(qam, user, snr_db):
    frames = preset_frames(900, snr_db, (qam, qam))
    errors = {detector: frames.errors(user, detector) for detector in MODEL_DETECTORS}
    for detector, expected in zip(MODEL_DETECTORS, MODEL[qam, user, snr_db], strict=True):
        # Three standard errors of the difference of two such runs, and the table's rounding.
        margin = 3 * errors[detector].std() * np.sqrt(1 / 900 + 1 / 600) + 0.04 * expected
        assert errors[detector].mean() <= expected + margin, detector
        if detector not in ("rz", "ep"):
            assert errors[detector].mean() >= expected - margin, detector
    assert errors["ep"].mean() <= errors["rz"].mean() < errors["mmse-sic-matched"].mean()


@pytest.mark.parametrize("detector", otfsnoma.DETECTORS)
def test_a_channel_without_fading_gives_the_textbook_error_rate(detector):
    frames = random_frames(otfsnoma.Config(qam=(16,)), 100, length=1, noise=10**-1.4, change=0)
    per_dimension = 1.5 * ndtr(-np.sqrt(10**1.4 / 5))
    assert frames.errors(1, detector).mean() == pytest.approx(1 - (1 - per_dimension) ** 2, rel=0.05)


@pytest.mark.parametrize("preset", otfsnoma.PRESETS)
@pytest.mark.parametrize("qam", [4, 16])
def test_ep_never_worsens_with_snr_nor_loses_to_matched_mmse_sic(preset, qam):
    def no_worse(errors, other):
        return np.mean(errors - other) <= 2 * np.std(errors - other) / np.sqrt(len(errors))

    previous = {1: 1, 2: 1}
    for snr_db in (15, 25, 35, 45, 55):
        frames = preset_frames(200, snr_db, (qam, qam), preset, doppler=2500)
        for user in (1, 2):
            errors = frames.errors(user, "ep")
            assert no_worse(errors, frames.errors(user, "mmse-sic-matched")), (user, snr_db)
            assert no_worse(errors, previous[user]), (user, snr_db)
            previous[user] = errors


@pytest.mark.parametrize(("user", "snr_db"), [(1, 12), (2, 28)])
@pytest.mark.parametrize("detector", otfsnoma.DETECTORS)
def test_the_mse_and_the_llrs_are_calibrated(detector, user, snr_db):
    frames = preset_frames(200, snr_db, seed=1)
    found = frames.detect(user, detector)
    # Naive zones pass errors that the tracking of the MSE does not foresee.
    tolerance = 0.2 if detector == "rz-naive" else 0.1
    assert np.mean(abs(found.equalised - frames.x) ** 2) == pytest.approx(found.mse.mean(), rel=tolerance)
    bits = otfsnoma.demap_symbols(otfsnoma.constellation(4)[frames.labels[user - 1]], 4)
    wrong, predicted = (found.llr > 0) != bits, expit(-abs(found.llr))
    # Among bits of like confidence, the share that is wrong is the one that their LLRs state, within a factor.
    factors = (1.05, 1.1, 1.15, 1.3) if detector.startswith("mmse") else (1.15, 1.3, 1.5, 3.5)
    for (low, high), factor in zip([(0, 1), (1, 2), (2, 4), (4, 7)], factors, strict=True):
        chosen = (low <= abs(found.llr)) & (abs(found.llr) < high)
        assert 1 / factor < wrong[chosen].mean() / predicted[chosen].mean() < factor, (low, high)
    assert wrong.mean() == pytest.approx(predicted.mean(), rel=0.25)


def test_ep_recovers_on_nearly_singular_channels():
    # Frames 1469 and 1974 each have a singular direction that the spectrum does not show.
    sweep = Sweep(50, qam=(16, 16), users=2, detectors="ep", frame_errors=None, max_frames=2000, tolerance=0.01)
    (row,) = simulate(sweep, workers=1).rows
    assert (row["frames"], row["ser"]) == (2000, 0)
