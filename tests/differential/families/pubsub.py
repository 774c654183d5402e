from tests.differential import generates, tested_elsewhere


@generates("PUBLISH", "SPUBLISH")
def publish(d):
    return d.member(), d.value()


@generates("PUBSUB|CHANNELS", "PUBSUB|SHARDCHANNELS")
def channels(d):
    return d.maybe(d.pattern())


@generates("PUBSUB|NUMSUB", "PUBSUB|SHARDNUMSUB")
def numsub(d):
    return d.several(d.member, low=0)


@generates("PUBSUB|NUMPAT")
def numpat(d):
    return ()


tested_elsewhere(
    "test_pubsub.py compares it over several connections",
    *(f"{kind}{verb}" for kind in ("", "P", "S") for verb in ("SUBSCRIBE", "UNSUBSCRIBE")),
)
tested_elsewhere("its text is aofd's own", "PUBSUB|HELP")
