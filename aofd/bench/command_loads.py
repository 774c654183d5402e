"""The loads of the commands suite. `generating.expand` explains the templates.

A load leaves its data about as large as it found it, so a faster server is not given more to hold.
Where that takes two commands, it has both. The count of its commands divides the pipeline's depth.
"""

import hashlib
from typing import Final, NamedTuple


class Load(NamedTuple):
    requests: str
    data: str = ""  # run beforehand, for each key
    once: str = ""  # run before that
    consumers: str = ""  # what half of the clients send instead of `requests`
    listener: str = ""  # what each of `listeners` further connections waits in
    listeners: int = 0


SCRIPTS: Final = {
    "return": "return 1",
    "get": "return redis.call('GET', KEYS[1])",
    "unlock": """
        if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end
        return 0""",
    "rate-limit": """
        local count = redis.call('INCR', KEYS[1])
        if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
        return {count, redis.call('PTTL', KEYS[1])}""",
    "job": """
        redis.call('HSET', KEYS[1], 'data', ARGV[2], 'timestamp', ARGV[3], 'attempts', 0)
        redis.call('LPUSH', KEYS[2], ARGV[1])
        redis.call('XADD', KEYS[3], 'MAXLEN', '~', 1000, '*', 'event', 'added', 'job', ARGV[1])
        redis.call('HINCRBY', KEYS[1], 'attempts', 1)
        return {redis.call('RPOP', KEYS[2]), redis.call('HGETALL', KEYS[1])}""",
    "cjson": """
        local job = cjson.decode(ARGV[1])
        job.attempts = job.attempts + 1
        return cjson.encode(job)""",
    "cmsgpack": """
        local packed = cmsgpack.pack({id = tonumber(ARGV[1]), data = ARGV[2], tags = {1, 2, 3}})
        return cmsgpack.unpack(packed).data""",
    "struct-bit": """
        local packed = struct.pack('>I4I2', bit.bxor(ARGV[1], 0x5555), bit.band(ARGV[1], 255))
        return {struct.unpack('>I4I2', packed)}""",
}
LIBRARY: Final = """#!lua name=loads
redis.register_function('count', function(keys) return redis.call('INCR', keys[1]) end)"""


def _evalsha(name: str, arguments: str) -> str:
    digest = hashlib.sha1(SCRIPTS[name].encode(), usedforsecurity=False).hexdigest()
    return f"EVALSHA {digest} {arguments}"


_STRINGS: Final = "SET key:{n} {v}"
_VOLATILE: Final = "SET key:{n} {v} EX 86400"
_COUNTERS: Final = "SET counter:{n} {r}"
_HASHES: Final = "HSET hash:{g} field:{i} {id}"
_LIST: Final = "RPUSH list {v}"
_LISTS: Final = "RPUSH list:{g} {id}"
_SET: Final = "SADD set {id}"
_SETS: Final = "SADD set:{g} {id}; SADD other:{g} {id}; SADD other:{g} {n}"
_ZSET: Final = "ZADD zset {r} {id}"
_ZSETS: Final = "ZADD zset:{g} {r} {id}"
_STREAM: Final = "XADD stream {n}-1 job {n} state waiting"
_BITS: Final = "SETBIT bits:{i} {n} 1"
_PLACES: Final = "GEOADD places 13.{r:06} 52.{n:03}{i} {id}"
_JSON: Final = '{{"id":{n},"attempts":0,"delay":1.5,"tags":["a","b"],"data":"{v}"}}'

LOADS: Final = {
    # Strings
    "set-ex": Load("SET key:{n} {v} EX 86400", _VOLATILE),
    "set-nx-px-del": Load("SET lock:{n} {id} NX PX 30000; DEL lock:{n}"),
    "set-get": Load("SET key:{n} {v} GET", _STRINGS),
    "getex": Load("GETEX key:{n} PX 9{r:06}", _VOLATILE),
    "mget": Load("MGET " + " ".join(f"key:{{g}}{i}" for i in range(10)), "SET key:{g}{i} {v}"),
    "mset": Load("MSET " + " ".join(f"key:{{g}}{i} {{v}}" for i in range(5))),
    "incrby": Load("INCRBY counter:{n} 5", _COUNTERS),
    "incrbyfloat": Load("INCRBYFLOAT counter:{n} 0.25", _COUNTERS),
    "append-getdel": Load("APPEND log:{n} {v}; " * 3 + "GETDEL log:{n}"),
    "setrange-getrange": Load("SETRANGE key:{n} 8 {id}; GETRANGE key:{n} 4 40", _STRINGS),
    # Keys
    "exists": Load("EXISTS key:{n}", _STRINGS),
    "type": Load("TYPE hash:{g}", _HASHES),
    "expire": Load("EXPIRE key:{n} 1{r:06}", _VOLATILE),
    "pttl": Load("PTTL key:{n}", _VOLATILE),
    "pexpire-persist": Load("PEXPIRE key:{n} 60000; PERSIST key:{n}", _STRINGS),
    "rename": Load("RENAME key:{n} moved:{n}; RENAME moved:{n} key:{n}", _STRINGS),
    "copy-unlink": Load("COPY hash:{g} copy:{n}; UNLINK copy:{n}", _HASHES),
    "scan-match": Load("SCAN {n} MATCH key:*5 COUNT 20", _STRINGS),
    "dump": Load("DUMP hash:{g}", _HASHES),
    "sort": Load("SORT list:{g} ALPHA LIMIT 0 5", _LISTS),
    # Hashes
    "hset-fields": Load("HSET job:{n} name mail data {v} timestamp {r} delay 0 priority 0"),
    "hget": Load("HGET hash:{g} field:{i}", _HASHES),
    "hmget": Load("HMGET hash:{g} field:0 field:{i} missing", _HASHES),
    "hgetall": Load("HGETALL hash:{g}", _HASHES),
    "hincrby": Load("HINCRBY hash:{g} count 1", _HASHES),
    "hincrbyfloat": Load("HINCRBYFLOAT hash:{g} total 1.5", _HASHES),
    "hsetnx-hdel": Load("HSETNX hash new:{n} {v}; HDEL hash new:{n}", "HSET hash {id} {n}"),
    "hscan": Load("HSCAN hash {n} COUNT 20", "HSET hash {id} {n}"),
    # Lists
    "lpush-rpop": Load("LPUSH list {v}; RPOP list", _LIST),
    "rpush-lpop-count": Load("RPUSH list {v} {v} {v} {v}; LPOP list 4", _LIST),
    "lmove": Load("LMOVE list list RIGHT LEFT", _LIST),
    "lpush-ltrim": Load("LPUSH list:{g} {id}; LTRIM list:{g} 0 9", _LISTS),
    "lpush-lrem": Load("LPUSH list:{g} {n}; LREM list:{g} -1 {n}", _LISTS),
    "lrange-100": Load("LRANGE list 0 99", _LIST),
    "lindex": Load("LINDEX list {n}", _LIST),
    "lset": Load("LSET list:{g} 0 {r}", _LISTS),
    "lpos": Load("LPOS list:{g} {id}", _LISTS),
    # Sets
    "sadd-srem": Load("SADD set new:{n}; SREM set new:{n}", _SET),
    "sadd-spop": Load("SADD set {id} {n}; SPOP set", _SET),
    "sismember": Load("SISMEMBER set {id}", _SET),
    "smembers": Load("SMEMBERS set:{g}", _SETS),
    "srandmember": Load("SRANDMEMBER set 5", _SET),
    "sinter": Load("SINTER set:{g} other:{g}", _SETS),
    "sunionstore": Load("SUNIONSTORE union:{g} set:{g} other:{g}", _SETS),
    # Sorted sets
    "zadd": Load(_ZSET, _ZSET),
    "zadd-small": Load(_ZSETS, _ZSETS),
    "zadd-zpopmin": Load("ZADD zset NX -{r}.5 new:{n}; ZPOPMIN zset", _ZSET),
    "zadd-zrem": Load("ZADD zset {r} new:{n}; ZREM zset new:{n}", _ZSET),
    "zincrby": Load("ZINCRBY zset 1.5 {id}", _ZSET),
    "zscore": Load("ZSCORE zset {id}", _ZSET),
    "zrank": Load("ZRANK zset {id}", _ZSET),
    "zcount": Load("ZCOUNT zset {r} +inf", _ZSET),
    "zrange-withscores": Load("ZRANGE zset 0 19 WITHSCORES", _ZSET),
    "zrangebyscore-limit": Load("ZRANGEBYSCORE zset {r} +inf LIMIT 0 10", _ZSET),
    "zadd-zremrangebyscore": Load(
        "ZADD zset:{g} -1 {n}; ZREMRANGEBYSCORE zset:{g} -inf (0", _ZSETS
    ),
    "zunionstore": Load("ZUNIONSTORE union:{g} 2 zset:{g} zset:0 WEIGHTS 1 2", _ZSETS),
    # Streams
    "xadd-maxlen": Load("XADD stream MAXLEN ~ 10000 * job {n} data {v}"),
    "xrange": Load("XRANGE stream {n} + COUNT 10", _STREAM),
    "xread": Load("XREAD COUNT 10 STREAMS stream {n}-0", _STREAM),
    "xadd-xreadgroup": Load(
        "XADD stream MAXLEN ~ 10000 * job {n}; XREADGROUP GROUP all w{i} NOACK STREAMS stream >",
        once="XGROUP CREATE stream all $ MKSTREAM",
    ),
    "xclaim-xack": Load(
        "XCLAIM stream all w{i} 0 {n}-1 FORCE; XACK stream all {n}-1",
        _STREAM,
        once="XGROUP CREATE stream all $ MKSTREAM",
    ),
    # Bitmaps, HyperLogLogs and places
    "setbit": Load("SETBIT bits:{i} {n} 0; SETBIT bits:{i} {n} 1", _BITS),
    "bitcount": Load("BITCOUNT bits:{i}", _BITS),
    "bitfield": Load("BITFIELD bits:{i} INCRBY u8 #{g} 1 GET u4 0", _BITS),
    "pfadd-seen": Load("PFADD visitors:{i} {id}", "PFADD visitors:{i} {id}"),
    "pfadd-new-del": Load("PFADD new:{n} {id}; PFADD new:{n} {r}; PFADD new:{n} {v}; DEL new:{n}"),
    "pfcount": Load("PFCOUNT visitors:{i}", "PFADD visitors:{i} {id}"),
    "geoadd": Load(_PLACES, _PLACES),
    "geosearch": Load("GEOSEARCH places FROMMEMBER {id} BYRADIUS 300 m ASC COUNT 10", _PLACES),
    # Transactions, blocking and pub/sub
    "multi-exec": Load("MULTI; INCR counter:{n}; EXPIRE counter:{n} 86400; EXEC", _COUNTERS),
    "watch-multi-exec": Load("WATCH key:{n}; MULTI; SET key:{n} {v}; EXEC", _STRINGS),
    "rpush-blpop": Load("RPUSH queue {v}", consumers="BLPOP queue 0"),
    "zadd-bzpopmin": Load("ZADD queue {r} {id}; BZPOPMIN queue 5"),
    "lpush-rpop-beside-blocked": Load(
        "LPUSH list {v}; RPOP list", _LIST, listener="BLPOP idle:{n} 0", listeners=200
    ),
    "publish": Load("PUBLISH news {v}", listener="SUBSCRIBE news", listeners=5),
    "publish-patterns": Load(
        "PUBLISH news.{i}.eu {v}", listener="PSUBSCRIBE *.{n}.*", listeners=20
    ),
    # Scripts
    "evalsha-return": Load(_evalsha("return", "0")),
    "evalsha-get": Load(_evalsha("get", "1 key:{n}"), _STRINGS),
    "evalsha-unlock": Load("SET lock:{n} {id} PX 30000; " + _evalsha("unlock", "1 lock:{n} {id}")),
    "evalsha-rate-limit": Load(_evalsha("rate-limit", "1 limit:{n} 600000")),
    "evalsha-job": Load(_evalsha("job", "3 job:{n} wait events {n} {v} {r}")),
    "evalsha-cjson": Load(_evalsha("cjson", f"0 {_JSON}")),
    "evalsha-cmsgpack": Load(_evalsha("cmsgpack", "0 {n} {v}")),
    "evalsha-struct-bit": Load(_evalsha("struct-bit", "0 {n}")),
    "fcall": Load("FCALL count 1 counter:{n}", _COUNTERS),
}
