from tests.differential import exact, generates

# Sicily, the date line, the far north and the middle of the map, where cells of all sizes meet.
_REGIONS = ((14, 37), (179.5, -20), (-179.5, -20), (30, 84), (0, 0), (-70, -70))
_EDGES = ((180, 85.05112878), (-180, -85.05112878), (180, 0), (0, 0), (181, 0), (0, 86), ("inf", 0))


def _key(d):
    return d.key("geo" if d.chance(0.95) else "zset")


def _member(d):
    return f"p{d.randrange(25)}"


def _place(d):
    if d.chance(0.06):
        return d.choice(_EDGES)
    longitude, latitude = _REGIONS[(len(d.prefix) + ord(d.prefix[-1:] or "0") + d.chance(0.2)) % 6]
    spread = d.pick(0.001, 0.5, 0.5)
    return longitude + d.uniform(-spread, spread), latitude + d.uniform(-spread, spread)


def _unit(d):
    return d.pick("m", "km", "km", "KM", "mi", "ft") if d.chance(0.98) else "yd"


def _length(d):
    return d.number() if d.chance(0.1) else d.pick(0, 30, 100, 20_000, 10 ** d.uniform(0, 5))


def _options(d):
    details = d.options(
        "WITHDIST", "WITHHASH", "WITHCOORD", p=0.03 if "STORE" in d.command else 0.3
    )
    count = d.maybe("COUNT", d.integer(0, 6), d.maybe("ANY"), p=0.3)
    return details, d.options("ASC", "DESC", p=0.25), count, d.maybe("ANY", p=0.02)


@generates("GEOADD", weight=8)
def geoadd(d):
    places = d.several(lambda: (_place(d), _member(d)), high=6)
    return _key(d), d.options("NX", "XX", "CH", p=0.15), places


@generates("GEOPOS", "GEOHASH", check=exact)
def members(d):
    return _key(d), d.several(lambda: d.pick(_member(d), _member(d), d.member()), low=0)


@generates("GEODIST", check=exact)
def geodist(d):
    return _key(d), _member(d), _member(d), d.maybe(_unit(d))


@generates("GEORADIUS", "GEORADIUSBYMEMBER", weight=2, check=exact)
@generates("GEORADIUS_RO", "GEORADIUSBYMEMBER_RO", check=exact)
def georadius(d):
    centre = _member(d) if "MEMBER" in d.command else _place(d)
    stores = d.options(("STORE", _key(d)), ("STOREDIST", d.key("zset")), p=0.12)
    return _key(d), centre, _length(d), _unit(d), _options(d), stores


@generates("GEOSEARCH", weight=5, check=exact)
@generates("GEOSEARCHSTORE", weight=2)
def geosearch(d):
    centres = ("FROMMEMBER", _member(d)), ("FROMLONLAT", _place(d))
    shapes = ("BYRADIUS", _length(d), _unit(d)), ("BYBOX", _length(d), _length(d), _unit(d))
    clauses = [
        d.sample(rivals, 1 if d.chance(0.95) else d.pick(0, 2)) for rivals in (centres, shapes)
    ]
    clauses.append(_options(d))
    d.shuffle(clauses)
    if d.command == "GEOSEARCH":
        return _key(d), clauses
    return d.key("zset"), _key(d), clauses, d.maybe("STOREDIST")
