import random
import socket

import pytest

from protocol.buffer import Buffer
from protocol.numbers import INT64_MAX, INT64_MIN


@pytest.fixture
def sockets():
    near, far = socket.socketpair()
    with near, far:
        near.setblocking(False)
        yield near, far


@pytest.mark.parametrize("number", [0, 9, 10, -1, -10, INT64_MAX, INT64_MIN])
def test_a_header_spells_its_number(number):
    buffer = Buffer()
    buffer.add_header(ord(":"), number)
    assert buffer.take() == f":{number}\r\n".encode()


def test_a_command_is_an_array_of_bulk_strings():
    buffer = Buffer()
    buffer.add_command([b"SET", b"", bytearray(b"\r\n")])
    assert buffer.take() == b"*3\r\n$3\r\nSET\r\n$0\r\n\r\n$2\r\n\r\n\r\n"
    assert (buffer.size, buffer.take()) == (0, b"")


def test_a_buffer_behaves_as_a_bytearray(sockets):
    near, far = sockets
    rng, buffer, model = random.Random(1), Buffer(), bytearray()
    for _ in range(5000):
        data, at = rng.randbytes(rng.choice([0, 1, 30, 3000])), rng.randint(0, len(model))
        match rng.choice(["add", "add", "byte", "insert", "truncate", "send", "take"]):
            case "add":
                buffer.add(data)
                model += data
            case "byte":
                buffer.add_byte(at % 256)
                model.append(at % 256)
            case "insert":
                buffer.insert(at, data)
                model[at:at] = data
            case "truncate":
                buffer.truncate(at + 5)
                del model[at + 5 :]
            case "send" if at:
                sent = buffer.send(near.fileno(), at)
                assert 0 < sent <= at and far.recv(sent, socket.MSG_WAITALL) == model[:sent]
                del model[:sent]
            case "take":
                assert buffer.take() == model
                model.clear()
        assert buffer.size == len(model)


def test_a_full_socket_takes_nothing_and_a_closed_one_raises(sockets):
    near, far = sockets
    buffer, sent = Buffer(), 0
    buffer.add(bytes(2**24))
    while count := buffer.send(near.fileno(), 2**24):
        sent += count
    assert 0 < buffer.size == 2**24 - sent
    far.close()
    with pytest.raises(ConnectionError):
        buffer.send(near.fileno(), 1)
