"""The table of detectors, and the places that must repeat it."""

from pathlib import Path

import pytest
import yaml

from otfsnoma import DETECTORS

GRC = Path(__file__).parents[2] / "grc"


@pytest.mark.parametrize("block", ["receiver", "packet_receiver"])
def test_companion_offers_the_detectors_of_the_table(block):
    definition = yaml.safe_load((GRC / f"otfsnoma_{block}.block.yml").read_text(encoding="utf-8"))
    [parameter] = [parameter for parameter in definition["parameters"] if parameter["id"] == "detector"]
    assert tuple(parameter["options"]) == DETECTORS
