"""Sends a stream's steps to one server."""

import itertools

from tests.differential.family import all_generators
from tests.differential.stream import Request, plain
from tests.differential.wire import Error


def play(wire, steps):
    """Returns the names of the commands that ran without an error."""
    succeeded = set()
    for step in steps:
        replies = wire.pipeline(request.words for request in step)
        if len(step) > 1:
            step, replies = step[1:-1], replies[-1] if type(replies[-1]) is list else []
        outcomes = zip(step, replies, strict=False)
        succeeded |= {each.generator.name for each, reply in outcomes if type(reply) is not Error}
    return succeeded


def scripted(steps):
    for step in steps:
        for words, generator in step:
            yield [Request([b"EVAL", b"return redis.call(unpack(ARGV))", b"0", *words], generator)]


def play_round(wire, stream, through=iter, families=None):
    """Each scenario leaves its keys behind, so the last state tells of the whole stream."""
    scenarios = (stream.scenario(family, wipes=False) for family in families or all_generators())
    return play(wire, through(itertools.chain.from_iterable(scenarios)))


def with_feature(stream, feature):
    """A scenario, and now and then the feature: plainly, in a transaction or in scripts."""
    rng = stream.rng
    for number, step in enumerate(stream.scenario(feature.family, wipes=False)):
        yield step
        if number % 4 == 3:
            requests = [plain(*words) for words in feature.make(rng)]
            steps = [[request] for request in requests]
            transaction = [[plain("MULTI"), *requests, plain("EXEC")]]
            yield from rng.pick(steps, steps, transaction, scripted(steps))
