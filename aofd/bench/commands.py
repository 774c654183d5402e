"""Measures the throughput and the CPU time of one load of `command_loads`."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Final

from aofd.bench import loads, pipelines
from aofd.bench.command_loads import LIBRARY, SCRIPTS, Load
from aofd.bench.deployment import Deployment
from aofd.bench.filling import run_all
from aofd.bench.generating import expand
from aofd.bench.harness import Harness
from aofd.bench.pacer import Pacer
from aofd.bench.results import Case, Measurements, Samples
from aofd.client import Address

# Each key comes up twice, with other random numbers, so that writing it always changes it.
_PASSES: Final = 2


def throughput(load: Load, harness: Harness, case: Case) -> Samples:
    """In runs of half the time, as there are many loads."""
    requests = sources(load, case)
    with harness.deploy_all(case) as deployments, contextlib.ExitStack() as stack:
        pacers = {}
        for side, deployment in deployments.items():
            clients = stack.enter_context(prepared(deployment.address, load, case))
            deployment.settle()
            pacers[side] = pacer(deployment, clients, requests, case)
        return loads.compare(replace(harness, seconds=harness.seconds / 2), deployments, pacers)


def sources(load: Load, case: Case) -> list[Iterator[bytes]]:
    numbers = list(range(case.keys))
    random.Random(0).shuffle(numbers)
    numbers *= max(_PASSES, -(-case.pipeline // case.keys))
    templates = filter(None, (load.consumers, load.requests))
    return [pipelines.batches(expand(one, numbers), case.pipeline) for one in templates]


def prepared(address: Address, load: Load, case: Case) -> contextlib.closing[pipelines.Clients]:
    """Store what the load needs, and connect its clients."""
    run_all(address, [[b"SCRIPT", b"LOAD", script.encode()] for script in SCRIPTS.values()])
    run_all(address, [[b"FUNCTION", b"LOAD", b"REPLACE", LIBRARY.encode()]])
    for template, count in ((load.once, 1), (load.data, case.keys)):
        if template:
            run_all(address, expand(template, range(count)))
    listeners = expand(load.listener, range(load.listeners))
    return contextlib.closing(pipelines.Clients(address, case.clients, listeners))


def pacer(
    deployment: Deployment,
    clients: pipelines.Clients,
    requests: Sequence[Iterator[bytes]],
    case: Case,
    trips: int = 1,
) -> Pacer:
    """Each pipeline takes that many of the batches."""

    def run(count: int) -> Measurements:
        figures: Measurements = {}
        with deployment.metered(figures):
            seconds = clients.run(requests, count // (case.clients * case.pipeline) * trips)
        cpu_us = figures["server_cpu_s"] * 1e6 / count
        return figures | {"requests_per_s": count / seconds, "request_cpu_us": cpu_us}

    return Pacer(case, run)
