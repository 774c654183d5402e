"""Measures what each shape of data takes: memory, and the time to rewrite and to load it."""

import time
from typing import Final

from aofd.bench.caching import used_memory
from aofd.bench.filling import run_all
from aofd.bench.harness import Harness
from aofd.bench.measured_server import MeasuredServer
from aofd.bench.results import Case, Measurements, Samples
from aofd.bench.shapes import LargeKey, Shape

GROWTH_FACTOR: Final = 10
_PER_ITEM: Final = ("item_bytes", "fill_cpu_us", "rewrite_cpu_us", "load_cpu_us")
_RETURN_WAIT_S: Final = 20
_RETURN_WAIT_RUNS: Final = 15  # so that a short run waits less
_RETURN_POLL_S: Final = 0.1
_ALL_RETURNED_PERCENT: Final = 95


def footprint(shape: Shape, harness: Harness, case: Case) -> Samples:
    return harness.alternate(lambda side: _measure(shape, harness, side, case, case.keys))


def growth(shape: Shape, harness: Harness, case: Case) -> Samples:
    """The cost of an item among the case's many, as a ratio to that among a tenth of them."""

    def run_round(side: str) -> Measurements:
        fewer = _measure(shape, harness, side, case, case.keys // GROWTH_FACTOR)
        figures = _measure(shape, harness, side, case, case.keys)
        # With few items, what they add can be lost in the noise of the empty server's figure.
        measured = [name for name in _PER_ITEM if min(fewer[name], figures[name]) > 0]
        return figures | {f"{name}_growth": figures[name] / fewer[name] for name in measured}

    return harness.alternate(run_round)


def _measure(shape: Shape, harness: Harness, side: str, case: Case, items: int) -> Measurements:
    with harness.deploy(side, case) as deployment:
        server = MeasuredServer(deployment)
        _fill_and_rewrite(server, shape, items)
        server.load()
        server.flush()
    figures = server.figures
    load_cpu_s = figures["load_cpu_s"] - figures["empty_start_cpu_s"]
    return figures | {
        "item_bytes": (figures["filled_mb"] - figures["empty_mb"]) * 2**20 / items,
        "net_load_s": figures["load_s"] - figures["empty_start_s"],
        "fill_cpu_us": figures["fill_cpu_s"] * 1e6 / items,
        "rewrite_cpu_us": figures["rewrite_cpu_s"] * 1e6 / items,
        "load_cpu_us": load_cpu_s * 1e6 / items,
    }


def _fill_and_rewrite(server: MeasuredServer, shape: Shape, items: int) -> None:
    server.start_empty()
    with server.filling():
        run_all(server.deployment.address, shape(items))
    server.rewrite()


def large_key(key: LargeKey, harness: Harness, case: Case) -> Samples:
    """The peaks in a rewrite and a load of one key, and what comes back when it is drained."""

    def run_round(side: str) -> Measurements:
        with harness.deploy(side, case) as deployment:
            server = MeasuredServer(deployment)
            empty_used_bytes = used_memory(server.deployment.address)
            _fill_and_rewrite(server, key.fill, case.keys)
            server.load(with_peak=True)
            full_used_bytes = used_memory(server.deployment.address)
            run_all(deployment.address, key.drain(case.keys))
            _await_return(server, min(harness.seconds * _RETURN_WAIT_RUNS, _RETURN_WAIT_S))
            used_fall = _fall_percent(
                empty_used_bytes, full_used_bytes, used_memory(server.deployment.address)
            )
        figures = server.figures
        # What a load fails to give back is no part of the steady memory.
        steady_mb = min(figures["filled_mb"], figures["loaded_mb"])
        return figures | {
            "rewrite_peak_ratio": figures["rewrite_peak_mb"] / figures["filled_mb"],
            "load_peak_ratio": figures["load_peak_mb"] / steady_mb,
            "used_memory_fall_percent": used_fall,
        }

    return harness.alternate(run_round)


def _await_return(server: MeasuredServer, wait_s: float) -> None:
    figures, deadline_s = server.figures, time.monotonic() + wait_s
    while True:
        now_mb = server.deployment.memory_mb()
        returned = _fall_percent(figures["empty_mb"], figures["loaded_mb"], now_mb)
        figures["returned_percent"] = returned
        if returned >= _ALL_RETURNED_PERCENT or time.monotonic() > deadline_s:
            return
        time.sleep(_RETURN_POLL_S)


def _fall_percent(empty: float, full: float, now: float) -> float:
    return 100 * (full - now) / (full - empty) if full > empty else 0
