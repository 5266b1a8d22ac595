import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otfsnoma
from otfsnoma._kernels import native
from otfsnoma.reference.detection.constellation import layers_of
from otfsnoma.reference.detection.thresholds import ZoneDesign


@pytest.mark.parametrize(("qam", "mse"), [((4,), 0.3), ((4, 4), 0.25), ((16, 4), 0.04), ((4, 16, 64), 0.25)])
def test_the_probabilities_are_those_of_a_simulation(qam, mse):
    config, rng = otfsnoma.Config(qam=qam), np.random.default_rng(0)
    layers = layers_of(config)
    sent = [rng.choice(layer.levels, (200_000, 2)) for layer in layers]
    x = sum(sent) + rng.normal(0, np.sqrt(mse / 2), sent[0].shape)
    decided, right = layers[0].reliable(x, 0.15), layers[0].nearest(x) == sent[0]
    zones = native.ZoneDesign(config, 1)
    assert zones.correct(mse, 0.15) == pytest.approx(np.mean(decided & right.all(axis=1)), rel=0.005)
    # The paper's P_e = 2·P_E,PAM leaves out whether the other dimension is reliable.
    alone = layers[0].reliable(x[:, :1], 0.15) & ~right[:, 0]
    assert zones.wrong(mse, 0.15) == pytest.approx(2 * alone.mean(), rel=0.05)


@given(
    st.lists(st.sampled_from([4, 16, 64]), min_size=1, max_size=4),
    st.floats(-4, 0.5),
    st.floats(0.05, 1),
    st.floats(-2, 6),
)
def test_the_kernel_finds_the_widths_of_its_twin(qam, log_mse, noise_share, log_cost):
    config = otfsnoma.Config(qam=qam)
    mse, cost = layers_of(config)[0].half_spacing ** 2 * 10**log_mse, 10**log_cost
    kernel, twin = native.ZoneDesign(config, 1), ZoneDesign(layers_of(config))
    assert kernel.own_width(mse, mse * noise_share) == pytest.approx(twin.own_width(mse, mse * noise_share), abs=3e-3)
    assert kernel.interferer_width(mse, cost) == pytest.approx(twin.interferer_width(mse, cost), abs=3e-3)
    assert kernel.wrong(mse, 0.2) == pytest.approx(twin.wrong(mse, 0.2), rel=1e-3, abs=1e-100)


@pytest.mark.parametrize(
    ("qam", "user", "mse", "cost"), [((4, 4), 1, 0.2, 30), ((16, 16), 1, 0.01, 9), ((4, 4), 2, 0.02, 3)]
)
def test_the_interferers_width_is_the_minimum_by_finite_differences(qam, user, mse, cost):
    zones, widths = native.ZoneDesign(otfsnoma.Config(qam=qam), user), np.linspace(0, 1, 1001)
    slope = np.diff([cost * zones.wrong(mse, width) - zones.correct(mse, width) for width in widths])
    assert slope[0] < 0
    assert zones.interferer_width(mse, cost) == pytest.approx(widths[np.argmax(slope > 0)], abs=3e-3)


def test_the_own_width_gives_the_error_rate_of_noise_alone():
    zones = native.ZoneDesign(otfsnoma.Config(qam=(16,)), 1)
    assert zones.wrong(0.03, zones.own_width(0.03, 0.02)) == pytest.approx(zones.wrong(0.02, 0), rel=0.02)
    # Far in the tail both sides underflow, and (1 + width)²/mse = 1/noise_mse.
    assert zones.own_width(1.44e-8, 1e-8) == pytest.approx(0.2, abs=3e-3)
    assert (zones.own_width(0.02, 0.02), zones.own_width(0.02, 1e-6)) == (0, 1)
