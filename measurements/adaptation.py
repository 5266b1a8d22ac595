"""The adaptation figures of docs/planning.md: two users whose SNRs cross between 5 and 30 dB in 20 s.

Each channel takes about half a minute.
"""

from __future__ import annotations

from otfsnoma.channel.model import ChannelModel
from otfsnoma.experiments.adaptive_link import Drift, run_adaptive

CHANNELS = [("C", 1000), ("AWGN", 0), ("V2V-highway-NLOS", 886), ("EVA", 70)]


def main() -> None:
    for profile, doppler in CHANNELS:
        users = run_adaptive(Drift([5, 30], [30, 5], 20, ChannelModel(profile), doppler))["users"]
        rate, known = (sum(user[key] for user in users) for key in ("bit_rate", "known_snr_bit_rate"))
        losses = " and ".join(f"{user['packet_loss']:.1%}" for user in users)
        print(
            f"{profile}, {doppler} Hz: {losses} lost, {rate / 1e6:.2f} Mbit/s, {rate / known:.0%} of {known / 1e6:.2f}"
        )


if __name__ == "__main__":
    main()
