"""A connection keeps nothing of what it has sent or been sent, and piles nothing up."""

import sys

import pytest

from aofd.client import encode
from protocol.resp import RequestParser

MEGABYTE = b"x" * 2**20


@pytest.mark.parametrize("rest", [b"", b"*2\r\n$4\r\nEC"])
def test_the_parser_lets_go_of_a_request_once_it_is_handed_on(rest):
    parser, data = RequestParser(), encode(["ECHO", MEGABYTE]) + rest
    references = sys.getrefcount(data)
    parser.feed(data)
    word = parser.next()[1]
    assert parser.next() is None
    assert (sys.getrefcount(data), sys.getrefcount(word)) == (references, 2)


def test_an_idle_client_holds_no_request(in_process):
    connection = in_process().start().connect()
    connection.send("ECHO hello")
    assert connection.client.call.argv == []


def test_a_transaction_counts_towards_the_limit_on_requests(start_aofd):
    server = start_aofd(client_query_buffer_limit="2mb")
    with server.client() as client, pytest.raises(ConnectionError):
        client.call("MULTI")
        for _ in range(3):
            client.call("SET", "k", MEGABYTE)
    assert "exceed client-query-buffer-limit" in server.log


def test_messages_of_one_request_stop_piling_up_at_the_subscribers_limit(in_process):
    coordinator = in_process(client_output_buffer_limit="pubsub 1000 0 0").start()
    subscriber, connections = coordinator.connect(), coordinator.server.connections
    subscriber.send("SUBSCRIBE news")
    for _ in range(1000):
        coordinator.server.pubsub.publish(b"news", b"x" * 100)
    assert len(connections.pushes) < 10
    coordinator.settle()
    assert subscriber.received() is None
