"""Runs many schedules of the failover rules: `make simulate ARGS="--schedules 1000"`."""

import argparse
import multiprocessing
import sys
from collections import Counter

from tests.simulation.audit import Breach
from tests.simulation.world import World


def run(seed):
    try:
        return World(seed).run()
    except Breach as breach:
        print(f"seed {seed}: {breach}", flush=True)
        return Counter(breaches=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=100_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.schedules)
    total = Counter(schedules=options.schedules)
    with multiprocessing.Pool(options.processes) as pool:
        for counts in pool.imap_unordered(run, seeds, chunksize=50):
            total.update(counts)
    for name, count in sorted({"breaches": 0, **total}.items()):
        print(f"{count:>12,} {name.replace('_', ' ')}")
    return bool(total["breaches"])


if __name__ == "__main__":
    sys.exit(main())
