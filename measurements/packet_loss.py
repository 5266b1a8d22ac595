"""Measure and plot the packet link's loss against SNR, beside the same receiver told the true channel.

Example: .venv/bin/python measurements/packet_loss.py docs/images/packet-loss.png
"""

from __future__ import annotations

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from matplotlib.figure import Figure

from otfsnoma.experiments.link_simulation import LinkScenario

SNRS_DB = {1: (6, 7, 8, 9, 10, 11, 12), 2: (21, 22, 23, 24, 25, 26, 27)}
FLOOR_SNR_DB = {1: 20, 2: 35}
DOPPLERS = (1000, 2500)
# Each point is split among these, which between them give the offsets both signs.
SEEDS = range(4)


def lost(job: tuple[int, float, float, int, bool, int]) -> int:
    user, doppler, snr_db, frames, told, seed = job
    scenario = LinkScenario(snr_db, doppler=doppler, seed=seed)
    return (scenario.losses_when_told if told else scenario.losses)(frames // len(SEEDS), user)


def snr_at_ten_percent(snrs_db: tuple[int, ...], losses: np.ndarray) -> float:
    return float(np.interp(1, -np.log10(np.maximum(losses, 1e-9)), snrs_db))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("plot", help="the picture to write")
    parser.add_argument("--frames", type=int, default=800, help="for each point of the curves")
    parser.add_argument("--floor-frames", type=int, default=6000, help="for each point at high SNR")
    args = parser.parse_args()
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = dict(zip(SNRS_DB, figure.subplots(1, 2, sharey=True), strict=True))

    with ProcessPoolExecutor() as pool:

        def count(*point: float) -> int:
            return sum(pool.map(lost, [(*point, seed) for seed in SEEDS]))

        for (user, snrs_db), (colour, doppler) in itertools.product(SNRS_DB.items(), enumerate(DOPPLERS)):
            for told, name, style in [(False, "from raw IQ", "o-"), (True, "told the channel", "s--")]:
                losses = np.array([count(user, doppler, snr, args.frames, told) for snr in snrs_db]) / args.frames
                label = f"{doppler} Hz, {name}"
                axes[user].semilogy(snrs_db, np.where(losses, losses, np.nan), style, color=f"C{colour}", label=label)
                print(
                    f"user {user}, {label}: 10% lost at {snr_at_ten_percent(snrs_db, losses):.2f} dB",
                    flush=True,
                )
            floor = count(user, doppler, FLOOR_SNR_DB[user], args.floor_frames, False)
            print(f"user {user}, {doppler} Hz: {floor} of {args.floor_frames} lost at {FLOOR_SNR_DB[user]} dB")

    for user, panel in axes.items():
        panel.set(title=f"User {user}", xlabel="SNR (dB)")
        panel.grid(which="both", alpha=0.3)
    axes[1].set_ylabel("Share of packets lost")
    axes[1].legend()
    figure.savefig(args.plot, dpi=100)


if __name__ == "__main__":
    main()
