import ast
import itertools
import pickle
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from otfsnoma import PRESETS, Config, OverlapWarning, constellation, ftpa

orders = st.lists(st.sampled_from([4, 16, 64]), min_size=2, max_size=4)


def separable(qam, power):
    """Whether the superposed levels keep the order of the users' own levels, by listing them all."""
    levels = [np.sqrt(p) * np.unique(constellation(q).real).astype(float) for q, p in zip(qam, power, strict=True)]
    return bool(np.all(np.diff([sum(each) for each in itertools.product(*levels)]) > 1e-7))


def test_ftpa_gives_the_far_user_more_power():
    assert ftpa([15, 30]) == pytest.approx((0.9693, 0.0307), abs=1e-4)
    assert ftpa([0, 10, 20], decay=0) == pytest.approx([1 / 3] * 3)
    assert PRESETS["paper"].config.power == pytest.approx(ftpa([20, 35]))
    with pytest.raises(ValueError, match="snr_db must rise"):
        ftpa([30, 15])


@given(orders, st.integers(0, 22))
def test_a_split_warns_exactly_when_it_overlaps_and_the_named_one_works(qam, gap_db):
    power = ftpa(gap_db * np.arange(len(qam)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Config(qam=qam, power=power)
    assert [warning.category for warning in caught] == ([] if separable(qam, power) else [OverlapWarning])
    for warning in caught:
        named = ast.literal_eval(re.search(r"power=(\([^)]*\)) works", str(warning.message))[1])
        assert separable(qam, Config(qam=qam, power=named).power)


@given(orders)
def test_the_default_split_never_overlaps(qam):
    assert separable(qam, Config(qam=qam).power)


def test_a_config_is_a_value():
    config = Config(12, 5, 3, [4, 16], np.array([0.97, 0.03]))
    assert (config.users, config.symbols_per_frame, config.samples_per_frame) == (2, 60, 75)
    assert {pickle.loads(pickle.dumps(config))} == {Config(12, 5, 3, (4, 16), (0.97, 0.03))}
    with pytest.raises(AttributeError):
        config.delay_bins = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"delay_bins": 0}, "delay_bins"),
        ({"delay_bins": 6.5}, "delay_bins"),
        ({"delay_bins": "64"}, "delay_bins"),
        ({"doppler_bins": 10**9}, "doppler_bins"),
        ({"delay_bins": 4096, "doppler_bins": 1024}, "at most 1048576"),
        ({"cp_length": -1}, "cp_length"),
        ({"cp_length": 65}, "cp_length"),
        ({"qam": 4}, "qam must be a sequence"),
        ({"qam": np.array(4)}, "qam must be a sequence"),
        ({"qam": (4, 8)}, "qam must be one of"),
        ({"qam": (4,) * 5}, "1 to 4 users"),
        ({"power": (0.9, 0.2)}, "power must sum to 1"),
        ({"power": (0.1, 0.9)}, "strongest user first"),
        ({"power": (1.0,)}, "power lists 1 users"),
        ({"power": (1, 0)}, "power must be"),
        ({"power": (1, 1e-40)}, "power must be"),
        ({"power": (np.nan, 0.1)}, "power must be a finite number"),
    ],
)
def test_bad_parameters_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Config(**arguments)
