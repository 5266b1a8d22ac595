"""The figures under "Limits" in docs/packet-link.md: 900 random channels of a few paths, in each numerology."""

from __future__ import annotations

import importlib
import sys
from pathlib import Path

import numpy as np

from otfsnoma.link import NUMEROLOGIES, LinkConfig

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
air = importlib.import_module("link_air")

CHANNELS, SNR_DB = 900, 40


def main() -> None:
    for numerology in NUMEROLOGIES:
        frames, lossy, near = 4 if numerology == "short" else 1, [], 0
        sent = air.stream(LinkConfig((4, 16), numerology=numerology), frames)
        for seed in range(CHANNELS):
            reports, _ = air.receive(air.sparse_channel(numerology, seed)(sent), 2)
            if sum(bool(report.crc_ok) for report in reports) < frames:
                lossy.append(seed)
            else:
                near += abs(np.mean([report.snr_db for report in reports]) - SNR_DB) <= 1.5
        print(f"{numerology}: seeds that lost a frame {lossy}, SNR within 1.5 dB {near / CHANNELS:.1%}", flush=True)


if __name__ == "__main__":
    main()
