"""The figures of docs/cell-protocol.md.

cell.py table [samples|frames] [SECONDS]   rates and pings at 2 Msymbol/s; on samples it takes some minutes
cell.py soak [samples|frames] [SECONDS]    fades, restarts and blackouts at 0.1 Msymbol/s; its hour takes half of one
"""

from __future__ import annotations

import math
import random
import resource
import statistics
import sys
from collections import Counter
from collections.abc import Sequence

from otfsnoma import link
from otfsnoma.experiments.cell.frame_air import FrameAir
from otfsnoma.experiments.cell.sample_air import SampleAir
from otfsnoma.experiments.cell.setting import Air, Setting
from otfsnoma.experiments.cell.traffic import Outcome, Traffic

AIRS: dict[str, type[Air]] = {"samples": SampleAir, "frames": FrameAir}
SETTLING_SECONDS, DARK_DB = 0.7, -40


def table(air: type[Air], seconds: float = 2.0) -> None:
    def run(
        snr_db: Sequence[float], down: Sequence[int] = (), up: Sequence[int] = (), ping: Sequence[int] = ()
    ) -> Outcome:
        traffic = Traffic(air(Setting(snr_db)))
        joined = traffic.join()
        traffic.run(SETTLING_SECONDS, down, up)
        outcome = traffic.run(seconds, down, up, ping)
        broken = sum(flow.missing + flow.faulty for flow in traffic.flows)
        rates = ", ".join(f"{rate / 1e6:.2f}" for rate in (outcome.downlink if down else outcome.uplink).values())
        pings = ", ".join(f"{statistics.median(each) * 1e3:.0f} ms" for each in outcome.pings.values())
        print(f"{snr_db} dB: joined in {joined:.2f} s, {rates} Mbit/s, {broken} packets lost; pings: {pings or 'none'}")
        return outcome

    plan, pair = link.Planner().plan([10, 25]), [1, 2]
    assert plan.time_sharing is not None
    run([10, 25], ping=pair)
    shares = map(float.__truediv__, run([10, 25], down=pair, ping=pair).downlink.values(), plan.bit_rates)
    print("  downlink over the plan:", ", ".join(f"{share:.0%}" for share in shares), flush=True)
    gain = math.sqrt(math.prod(run([10, 25], up=pair).uplink.values()) / math.prod(plan.time_sharing.bit_rates)) - 1
    print(f"  uplink over ideal time sharing: {gain:+.0%}", flush=True)
    alone, four = run([15], up=[1]).uplink[1], run([15] * 4, up=[1, 2, 3, 4]).uplink.values()
    print(
        f"  four over one: {sum(four) / alone:.0%}, and the least {4 * min(four) / alone:.0%} of a quarter", flush=True
    )
    print(f"  one beside three that are idle: {run([15] * 4, up=[1]).uplink[1] / alone:.0%}")


def soak(air: type[Air], seconds: float = 3600.0) -> None:
    traffic, rng = Traffic(cell := air(Setting([10, 18, 25], 1e5, 0.02, doppler=50))), random.Random(1)
    counts, everyone, marks = Counter[str](), list(cell.snr_db), [seconds * tenth / 10 for tenth in range(1, 11)]
    while marks:
        down, up, ping = ([each for each in everyone if rng.random() < share] for share in (0.6, 0.6, 0.2))
        trouble, node = rng.choice(["fade", "fade", "restart", "blackout"]), rng.choice([0, *everyone])
        if trouble == "restart":
            traffic.restart(node)
        elif trouble == "fade":
            cell.snr_db[node or 1] = rng.uniform(2, 32)
        else:
            before = dict(cell.snr_db)
            cell.snr_db |= dict.fromkeys([node] if node else everyone, DARK_DB)
            traffic.run(rng.uniform(0.1, 8 if rng.random() < 0.1 else 1.5), down, up, ping)
            cell.snr_db = before
        traffic.run(rng.uniform(0.2, 5), down, up, ping)
        counts.update([trouble, *(event.kind for node in (0, *everyone) for event in cell.events(node))])
        if cell.seconds >= marks[0]:
            print(
                f"{marks.pop(0):.0f} s: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.1f} MiB", flush=True
            )
    print("all flows go on" if traffic.finish() else "A FLOW IS STUCK", dict(counts))
    for name in ("received", "missing", "unreported", "faulty"):
        print(name, sum(getattr(flow, name) for flow in traffic.flows))


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in ("table", "soak"):
        sys.exit(__doc__)
    study = table if sys.argv[1] == "table" else soak
    study(AIRS[(sys.argv[2:] or ["samples"])[0]], *map(float, sys.argv[3:]))
