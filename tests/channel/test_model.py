import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from frames import gaussian
from otfsnoma import ImpulseResponse, Profile
from otfsnoma.channel.model import ChannelModel

RATE = 2e6
PATHS = [(0, 100, 3), (1e-6, -400, 4j)]
SNAPSHOTS = gaussian(np.random.default_rng(0), 2000, 3) / 100
MODELS = [
    ChannelModel(),
    ChannelModel("A", 1e-7),
    ChannelModel("AWGN"),
    ChannelModel("V2V-rural-LOS"),
    ChannelModel(Profile([0, 1e-6], [0, -3], line_of_sight=True)),
    ChannelModel(paths=PATHS),
    ChannelModel(response=[1, 2j]),
    ChannelModel(response=ImpulseResponse(SNAPSHOTS[:200], 5e6, 1e4)),
]


def through_json(model):
    return ChannelModel.from_json(json.loads(json.dumps(model.as_json())))


def taps_of(model, count, doppler=None, **options):
    return model.build(RATE, doppler, **options).with_taps(np.zeros(count))[1]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_a_model_comes_whole_through_json_and_pickle(model):
    for copy in through_json(model), pickle.loads(pickle.dumps(model)):
        assert (copy, hash(copy), str(copy)) == (model, hash(model), str(model))
        assert np.array_equal(taps_of(copy, 50, seed=1), taps_of(model, 50, seed=1))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_every_model_has_unit_gain_and_its_stated_length(model):
    taps = taps_of(model, 1000, redraw_every=1, seed=0)
    assert np.sum(abs(taps) ** 2) / 1000 == pytest.approx(1, rel=0.1)
    assert taps.shape[1] == model.length(RATE)
    assert model.build(RATE, snr_db=10, signal_power=2).noise_variance == pytest.approx(0.2)


def test_a_doppler_shift_scales_the_paths_own_and_the_seed_picks_the_instant():
    model = ChannelModel(paths=PATHS)
    assert model.doppler == 400
    taps = taps_of(model, 101, 1000, seed=0)[:, [0, 2]]
    assert_allclose(np.angle(taps[100] / taps[0]) * RATE / 100 / (2 * np.pi), [250, -1000], atol=0.5)
    assert not np.allclose(taps_of(model, 1, seed=0), taps_of(model, 1, seed=1), atol=0.01)


def test_a_large_response_is_stored_as_a_fingerprint_which_cannot_be_simulated():
    changed = SNAPSHOTS.copy()
    changed[1234, 1] *= 1.001
    model, other = (ChannelModel(response=ImpulseResponse(taps, 5e6, 1e4)) for taps in (SNAPSHOTS, changed))
    stored = through_json(model)
    assert len(json.dumps(model.as_json())) < 300
    assert stored == model != other and str(stored) == str(model) != str(other)
    assert (stored.length(RATE), stored.doppler) == (model.length(RATE), model.doppler)
    with pytest.raises(ValueError, match="only the fingerprint"):
        stored.build(3e6)


@pytest.mark.parametrize("key", ["profile", "paths", "response"])
def test_json_never_opens_a_file(key):
    with pytest.raises((ValueError, TypeError)):
        ChannelModel.from_json({key: "missing.csv"})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"profile": "C", "paths": PATHS}, "only one"),
        ({"paths": PATHS, "delay_spread": 1e-7}, "delay_spread"),
        ({"paths": [(0, 0, 1)]}, "none of the paths moves"),
        ({"response": [1]}, "as it was measured"),
    ],
)
def test_what_would_have_no_effect_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ChannelModel(**arguments).build(RATE, 1000)
