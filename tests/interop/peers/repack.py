"""For each bin on standard input: unpacks its content and packs that again, or gives nil."""
import sys

import msgpack

for blob in msgpack.Unpacker(sys.stdin.buffer):
    try:
        again = msgpack.packb(msgpack.unpackb(blob, strict_map_key=False))
    except Exception:
        again = None
    sys.stdout.buffer.write(msgpack.packb(again))
