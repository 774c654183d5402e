"""The clocks of the access data, and that a table keeps those data for each key."""

from coordinator.db.access import AccessClock
from coordinator.db.key_table import KeyTable
from coordinator.db.lazy_free import LazyFree
from protocol.settings import Settings

NOW_MS = 1_800_000_000_000
DAY_MS = 86_400_000


def clock_for(policy):
    clock, settings = AccessClock(), Settings()
    settings.maxmemory_policy = policy
    clock.update(settings)
    clock.begin(NOW_MS, True, True)
    return clock


def test_an_idle_time_is_right_for_half_a_year_wherever_the_clock_wraps():
    clock = clock_for("allkeys-lru")
    for start_day in range(0, 400, 50):
        clock.begin(NOW_MS + start_day * DAY_MS, True, True)
        access = clock.of_new_key()
        clock.begin(NOW_MS + (start_day + 190) * DAY_MS, True, True)
        assert clock.idle_ms(access) == 190 * DAY_MS


def test_a_count_grows_slowly_and_falls_by_one_a_minute():
    clock = clock_for("allkeys-lfu")
    table = KeyTable(LazyFree(), clock)
    table.put(b"k", b"v")
    for _ in range(1000):
        clock.begin(NOW_MS, True, False)
        table.read(b"k")
    count = clock.count(table.access(b"k"))
    assert 10 < count < 32  # Redis's table has 18 for a thousand uses.
    for minutes, expected in (7, count - 7), (999, 0):
        clock.begin(NOW_MS + minutes * 60_000, True, False)
        assert clock.count(table.access(b"k")) == expected


def test_access_data_outlast_splits_merges_and_changes_of_size():
    clock = clock_for("allkeys-lru")
    clock.begin(NOW_MS, False, True)
    table = KeyTable(LazyFree(), clock)
    accesses = {b"%d" % n: n * 2654435761 % 2**27 for n in range(1000)}
    for key, access in accesses.items():
        table.put(key, b"")
        table.set_access(key, access)
    for size, key in enumerate(list(accesses)):
        if size % 10:
            table.remove(key)
            accesses[key] = -1
        else:
            table.store(key, b"x" * (2 * size + 24), NOW_MS)
            assert table.get(key) == b"x" * (2 * size + 24)
    assert {key: table.access(key) for key in accesses} == accesses
