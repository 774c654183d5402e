cimport cython

from coordinator.base.arguments cimport is_option, to_int
from coordinator.commands.data.streams.access cimport (
    GroupAccess, find_group, find_stream, idle_since
)
from coordinator.commands.data.streams.ids cimport to_end, to_ids, to_start
from coordinator.datatypes.stream_group cimport Consumer, Group
from coordinator.session.call cimport Call
from coordinator.session.reply cimport Reply
from protocol.streams.ids cimport reply_id, uint128
from protocol.streams.index cimport IdList, IdTable


@cython.locals(owners=list, consumer=Consumer)
cdef _reply_summary(Reply reply, Group group)
@cython.locals(
    count=cython.longlong,
    low=uint128,
    high=uint128,
    group=Group,
    ids=IdList,
    consumer=Consumer,
    table=IdTable,
    more=bint,
)
cdef int _list_pending(
    Call call, bytes key, bytes name, tuple words, long long min_idle_ms
) except -1
@cython.locals(reply=Reply, index=Py_ssize_t)
cdef int _reply_pending(Call call, Group group, IdList ids) except -1
