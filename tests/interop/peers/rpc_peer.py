"""MessagePack-RPC by hand. `serve` prints its port; `call PORT` prints the responses it gets."""
import json
import socket
import sys

import msgpack


def messages(connection):
    unpacker = msgpack.Unpacker()
    while chunk := connection.recv(65536):
        unpacker.feed(chunk)
        yield from unpacker


if sys.argv[1] == "serve":
    server = socket.create_server(("127.0.0.1", 0))
    print(server.getsockname()[1])
    connection, _ = server.accept()
    for kind, *rest in messages(connection):
        if kind == 2:
            print(*rest[1])
        elif rest[1] == "echo":
            connection.sendall(msgpack.packb([1, rest[0], None, rest[2][0]]))
        else:
            connection.sendall(msgpack.packb([1, rest[0], f"no method {rest[1]}", None]))
else:
    connection = socket.create_connection(("127.0.0.1", int(sys.argv[2])))
    for message in [0, 0, b"add", [1, 2]], [0, 1, "later", ["é"]], [0, 2, "fail", []]:
        connection.sendall(msgpack.packb(message))
    connection.shutdown(socket.SHUT_WR)
    print(json.dumps(sorted(messages(connection))))
