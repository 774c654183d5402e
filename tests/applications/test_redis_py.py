"""redis-py with its default settings."""

import asyncio

import pytest
import redis
import redis.asyncio
from redis.cache import CacheConfig

from tests.support import wait_until

pytestmark = pytest.mark.slow


@pytest.fixture
def db(shared_aofd):
    with redis.Redis(port=shared_aofd.port) as connection:
        connection.flushall()
        yield connection


def test_each_type_comes_back_as_it_was_stored(db):
    db.set("string", b"\0\xff\r\n", ex=1000)
    db.rpush("list", 1, 2)
    db.sadd("set", "a")
    db.hset("hash", mapping={"field": "value"})
    db.zadd("zset", {"member": 1.5})
    entry_id = db.xadd("stream", {"field": "value"})

    assert db.get("string") == b"\0\xff\r\n"
    assert db.lrange("list", 0, -1) == [b"1", b"2"]
    assert db.smembers("set") == {b"a"}
    assert db.hgetall("hash") == {b"field": b"value"}
    assert db.zscore("zset", "member") == 1.5
    assert db.xrange("stream") == [(entry_id, {b"field": b"value"})]
    assert len(list(db.scan_iter())) == db.info("keyspace")["db0"]["keys"] == 6


@pytest.mark.parametrize("transaction", [True, False])
def test_a_pipeline_gives_each_reply_and_each_error(db, transaction):
    pipeline = db.pipeline(transaction=transaction).incr("n").lpush("n", "x").incr("n")
    first, error, second = pipeline.execute(raise_on_error=False)
    assert (first, second) == (1, 2)
    assert isinstance(error, redis.ResponseError)


def test_a_watched_pipeline_fails_when_another_client_writes(db):
    with db.pipeline() as pipeline:
        pipeline.watch("key")
        db.set("key", "theirs")
        pipeline.multi()
        with pytest.raises(redis.WatchError):
            pipeline.set("key", "ours").execute()
    assert db.get("key") == b"theirs"


def test_a_lock_is_still_held_after_a_crash(db, shared_aofd):
    lock = db.lock("lock", timeout=1000)
    with lock:
        assert lock.extend(1000)
        shared_aofd.crash()
        shared_aofd.restart()
        assert not db.lock("lock").acquire(blocking=False)
        assert db.ttl("lock") > 1000
    assert db.lock("lock").acquire(blocking=False)


def test_asyncio_clients_take_turns_under_a_lock_and_wake_each_other(db, shared_aofd):
    async def add_one(connection):
        async with connection.lock("lock", sleep=0.01):
            await connection.set("n", int(await connection.get("n") or 0) + 1)

    async def main():
        async with redis.asyncio.Redis(port=shared_aofd.port) as connection:
            await asyncio.gather(*(add_one(connection) for _ in range(20)))
            async with connection.pubsub() as listener:
                await listener.subscribe("news")
                await listener.get_message(timeout=30)
                pipeline = connection.pipeline().rpush("list", "item").publish("news", "hello")
                popped, _ = await asyncio.gather(connection.blpop("list"), pipeline.execute())
                return list(popped), (await listener.get_message(timeout=30))["data"]

    assert asyncio.run(main()) == ([b"list", b"item"], b"hello")
    assert db.get("n") == b"20"


def test_the_client_side_cache_sees_a_change(shared_aofd, db):
    with redis.Redis(port=shared_aofd.port, protocol=3, cache_config=CacheConfig()) as cached:
        db.set("key", "old")
        db.config_resetstat()
        assert [cached.get("key") for _ in range(3)] == [b"old"] * 3
        assert db.info("stats")["keyspace_hits"] == 1
        db.set("key", "new")
        wait_until(lambda: cached.get("key") == b"new")
        db.flushall()
        wait_until(lambda: cached.get("key") is None)
