"""Prints what a client from another address is told. It runs in a network namespace of its own."""

import fcntl
import socket
import struct

import aofd

OTHER_ADDRESS = "192.0.2.1"
SIOCSIFFLAGS, SIOCSIFADDR, IFF_UP = 0x8914, 0x8916, 1


def set_up_loopback():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "not a new namespace"
    with socket.socket() as sock:
        fcntl.ioctl(sock, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
        address = socket.inet_aton(OTHER_ADDRESS)
        fcntl.ioctl(sock, SIOCSIFADDR, struct.pack("16sH2x4s16x", b"lo:1", socket.AF_INET, address))


def ask(server, request):
    with socket.create_connection(("127.0.0.1", server.port), 30, (OTHER_ADDRESS, 0)) as sock:
        sock.sendall(request)
        print(sock.recv(1000).decode().strip())


if __name__ == "__main__":
    set_up_loopback()
    with aofd.Server(enable_debug_command="local") as server, server.client() as local:
        ask(server, b"")
        local.call("CONFIG", "SET", "requirepass", "secret")
        ask(server, b"PING\r\n")
        local.call("CONFIG", "SET", "requirepass", "", "protected-mode", "no")
        ask(server, b"PING\r\n")
        ask(server, b"DEBUG SLEEP 0\r\n")
