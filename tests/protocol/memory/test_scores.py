import math
import struct

from protocol.memory.listpack import Listpack
from protocol.memory.scores import insert_entry, score_at

SPELLS_AN_INTEGER = struct.unpack("<d", b"12345678")[0]
WHOLE = [0.0, 127.0, -1.0, 1.7e12, 2.0**53, -(2.0**53)]
OTHERS = [0.5, 2.0**53 + 2, 1e300, 5e-324, math.inf, -math.inf, SPELLS_AN_INTEGER]


def test_every_score_comes_back_and_only_whole_ones_are_integers():
    for score in WHOLE + OTHERS:
        written, listpack = Listpack(), Listpack()
        assert insert_entry(written, written.end(), b"member", score) == written.end()
        listpack.load(written.to_bytes())
        at = listpack.seek(1)
        assert (score_at(listpack, at), listpack.holds_integer(at)) == (score, score in WHOLE)
