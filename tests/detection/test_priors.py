"""`detect` with priors on the users' bits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import otfsnoma
from frames import dense_system, preset_frames, random_frames
from otfsnoma.reference.detection.constellation import JointConstellation, parts, whole
from otfsnoma.reference.detection.ep import expectation_propagation
from otfsnoma.reference.detection.equaliser import Equaliser
from otfsnoma.reference.detection.priors import Priors
from otfsnoma.waveform.config import GUARDS

each_detector = pytest.mark.parametrize("detector", otfsnoma.DETECTORS)


def sent_bits(frames, user):
    qam = frames.config.qam[user - 1]
    return otfsnoma.demap_symbols(otfsnoma.constellation(qam)[frames.labels[user - 1]], qam)


def known(frames, user):
    return np.where(sent_bits(frames, user), np.inf, -np.inf)


def noisy(frames, user, mean):
    """Ratios of the right scale, as from sending the bits a second time through Gaussian noise."""
    signs = np.sign(known(frames, user))
    return mean * signs + np.sqrt(2 * mean) * np.random.default_rng(user).standard_normal(signs.shape)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("guard", GUARDS)
def test_the_first_estimate_is_the_dense_mmse_after_soft_cancellation(guard):
    frames = random_frames(otfsnoma.Config(11, 5, 3, (16, 4), guard=guard), 1, 4, noise=0.02)
    priors, mean, variance = [noisy(frames, 1, 3), noisy(frames, 2, 1)], 0, 0
    for llr, qam, power in zip(priors, frames.config.qam, frames.config.power, strict=True):
        points = np.sqrt(power) * otfsnoma.constellation(qam)
        bits = otfsnoma.demap_symbols(otfsnoma.constellation(qam)[:, None], qam)
        probability = expit(llr.reshape(55, 1, -1) * (2.0 * bits - 1)).prod(axis=-1)
        mean += probability @ points
        variance += np.mean(probability @ abs(points) ** 2 - abs(probability @ points) ** 2)
    g, y = dense_system(frames)
    weights = np.linalg.solve(g.conj().T @ g + frames.noise / variance * np.eye(55), g.conj().T)
    gain = np.resize(np.diag(weights @ g).real.reshape(5, 11).mean(axis=0), 55)
    found = frames.detect(1, "mmse-sic", priors=priors, tolerance=1e-8)
    assert_allclose(found.equalised[0], mean + weights @ (y - g @ mean) / gain, atol=1e-3)


@pytest.mark.usefixtures("each_simd")
@pytest.mark.parametrize("user", [1, 2, 3])
def test_ep_and_its_ratios_match_their_twins(user):
    frames = random_frames(otfsnoma.Config(13, 6, 3, (4, 16, 4)), 1, 4, noise=0.01)
    priors = [None, noisy(frames, 2, 2), noisy(frames, 3, 1)]
    priors[1][:, ::7] = known(frames, 2)[:, ::7]
    found, twin = frames.detect(user, "ep", priors=priors, tolerance=1e-8), Priors(frames.config, priors)
    equaliser = Equaliser(frames.config, frames.r[0], frames.taps[0], frames.noise)
    expected = expectation_propagation(equaliser, user - 1, priors=twin)
    assert np.mean(abs(found.equalised[0] - whole(expected.z).ravel()) ** 2) < 0.02 * expected.mse
    joint, z = JointConstellation(frames.config, user - 1, twin), parts(found.equalised.reshape(6, 13))
    llr = joint.log_likelihood_ratios(z, found.mse, found.rounds[0] > user).ravel()
    assert_allclose(found.llr[0].clip(-20, 20), llr.clip(-20, 20), atol=5e-3)
    assert_allclose(
        found.symbols[0] * frames.config.power[user - 1] ** 0.5, whole(joint.decide(z, found.mse)).ravel(), atol=1e-6
    )


@each_detector
def test_priors_that_say_nothing_change_nothing(detector):
    frames = preset_frames(3, 27)
    plain, none, zeros = (frames.detect(2, detector, priors=p) for p in (None, [None, None], np.zeros((2, 2048))))
    assert np.array_equal(none.llr, plain.llr)
    assert np.mean(zeros.labels != plain.labels) < 2e-3
    assert np.median(abs(zeros.llr - plain.llr)) < 0.05


@each_detector
@pytest.mark.parametrize("guard", GUARDS)
def test_a_known_user_is_as_good_as_absent(detector, guard):
    frames = preset_frames(8, 18, power=(0.8, 0.2), guard=guard)
    far = otfsnoma.modulate(frames.config, np.sqrt(0.8) * otfsnoma.constellation(4)[frames.labels[0]])
    alone = otfsnoma.Config(qam=[4], guard=guard)
    rest = frames.r - otfsnoma.apply_taps(far, frames.taps)
    found = otfsnoma.detect(alone, rest, frames.taps * np.sqrt(0.2), frames.noise, 1, detector)
    informed = frames.errors(2, detector, priors=[known(frames, 1), None]).mean()
    assert informed == pytest.approx(np.mean(found.labels != frames.labels[1]), rel=0.15)
    assert informed < 0.8 * frames.errors(2, detector).mean()


@each_detector
def test_known_bits_are_decided_as_known_and_their_ratios_come_from_the_signal(detector):
    frames = preset_frames(4, 3, qam=[4])
    found = frames.detect(1, detector, priors=[known(frames, 1)])
    assert np.array_equal(found.bits, sent_bits(frames, 1))
    # With all else cancelled, a 4-QAM bit's ratio has the mean 2·SNR, and a variance of twice that.
    signed = found.llr * np.sign(known(frames, 1))
    snr = np.sum(abs(frames.taps) ** 2, axis=-1).mean(axis=-1) / frames.noise
    assert_allclose(signed.mean(axis=-1), 2 * snr, rtol=0.1)
    assert_allclose(signed.var(axis=-1), 4 * snr, rtol=0.15)


@each_detector
def test_a_bits_ratio_leaves_out_its_own_prior(detector):
    frames = preset_frames(1, 12, qam=[16])
    priors = noisy(frames, 1, 2)
    ratios = []
    for value in (-np.inf, np.inf):
        priors[0, 1001] = value
        ratios.append(frames.detect(1, detector, priors=[priors], max_rounds=1).llr[0, 1001])
    assert ratios[0] == pytest.approx(ratios[1], abs=0.5)


@each_detector
def test_a_turbo_loop_gains_over_one_pass(detector):
    config, code = otfsnoma.Config(power=(0.8, 0.2)), otfsnoma.LdpcCode(1536, 2048)
    data = np.random.default_rng(0).integers(2, size=(2, 100, code.data_bits))
    s = otfsnoma.modulate(config, otfsnoma.superpose(config, otfsnoma.map_bits(code.encode(data), 4)))
    channel = otfsnoma.TdlChannel(4.95e6, snr_db=16, redraw_every=config.samples_per_frame, seed=1)
    frames = config, *channel.with_taps(s), channel.noise_variance
    priors, lost = [None, None], []
    for user in (1, 2) * 3:
        decoded = code.decode_soft(otfsnoma.detect(*frames, user, detector, priors=priors).llr)
        priors[user - 1] = decoded.extrinsic
        lost.append(np.any(decoded.bits != data[user - 1], axis=-1).sum())
    one_pass = np.any(code.decode(otfsnoma.detect(*frames, 2, detector).llr) != data[1], axis=-1).sum()
    assert lost[-1] < lost[1] < 0.6 * one_pass


@each_detector
@pytest.mark.parametrize("noise", [0, 1e-2, 1e6])
def test_wrong_certainty_and_bad_frames_give_finite_ratios(detector, noise):
    frames = random_frames(otfsnoma.Config(10, 3, 2, (64, 16)), 2, 3, noise)
    frames.r[0] = np.nan
    found = frames.detect(2, detector, priors=[-known(frames, 1), -1e300 * np.sign(known(frames, 2))], threads=2)
    assert list(found.valid) == [False, True] and np.isfinite(found.llr).all() and not found.llr[0].any()
    assert np.array_equal(found.bits[1], 1 - sent_bits(frames, 2)[1])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ([None], "each of the 2 users, not 1 entries"),
        (3.0, "not a float"),
        ([np.zeros(1024), None], r"user 1 must be real log-likelihood ratios of shape \(2048,\)"),
        ([None, np.zeros(2048, np.uint8)], "user 2 must be real .* not uint8"),
        ([None, np.full(2048, np.nan)], "must not be NaN"),
    ],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(ValueError, match=message):
        otfsnoma.detect(otfsnoma.Config(), np.ones(1280), [1], 0.1, priors=priors)
