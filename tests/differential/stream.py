"""A stream is a run of scenarios. Each has keys of its own, and dwells on one family."""

import os
from typing import NamedTuple

from tests.differential.arguments import RandomArguments, flatten
from tests.differential.family import Generator, all_generators

SEED = int(os.environ.get("AOFD_SEED", "1"))
STEPS_PER_SCENARIO = 100

_OTHER_FAMILY_CHANCE = 0.2
_TRANSACTION_CHANCE = 0.05
_MISTAKE_CHANCE = 0.08


class Request(NamedTuple):
    words: list[bytes]
    generator: Generator


def plain(*words):
    return Request(flatten(words), Generator(words[0], make=None))


def scenario_count(usual):
    return int(os.environ.get("AOFD_SCENARIOS", usual))


class Stream:
    def __init__(self, seed, ask):
        self.rng = RandomArguments(f"{SEED} {seed}", ask)
        self._scenarios = 0

    def scenario(self, family, *, wipes=True):
        """Yield steps, each a list of requests: one alone, or those of a transaction."""
        self._scenarios += 1
        self.rng.prefix = f"k{self._scenarios}"
        for _ in range(STEPS_PER_SCENARIO):
            yield self._step(family, wipes)

    def each_command(self):
        """Yield a step from every generator."""
        for generators in all_generators().values():
            for generator in generators:
                yield self.step_from(generator)

    def _step(self, family, wipes):
        if not self.rng.chance(_TRANSACTION_CHANCE):
            return self.step_from(self._draw(family, wipes))
        queued = []
        for _ in range(self.rng.randint(0, 6)):
            generator = self._draw(family, wipes)
            if generator.in_multi is not False:
                queued.append(self._request(generator))
                if generator.then:
                    break
        return self._transaction(queued, "DISCARD" if self.rng.chance(0.1) else "EXEC")

    def step_from(self, generator):
        step = [self._request(generator)]
        return self._transaction(step, "EXEC") if generator.in_multi else step

    def _transaction(self, queued, end):
        return [plain("MULTI"), *queued, plain(end)]

    def _draw(self, family, wipes):
        families = all_generators()
        if self.rng.chance(_OTHER_FAMILY_CHANCE):
            family = self.rng.choice(list(families))
        weights = [g.weight * (wipes or not g.wipes) for g in families[family]]
        return self.rng.choices(families[family], weights)[0]

    def _request(self, generator):
        rng = self.rng
        rng.command = generator.name
        name, arguments = flatten(generator.name.split("|")), flatten(generator.make(rng))
        if generator.mutate and rng.chance(_MISTAKE_CHANCE):
            arguments = rng.mutate(arguments)
        if generator.mutate and rng.chance(0.1):
            name = [rng.recase(word) for word in name]
            arguments = [rng.recase(word) if word.isalpha() else word for word in arguments]
        return Request(name + arguments, generator)
