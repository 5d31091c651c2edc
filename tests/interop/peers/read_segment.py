"""Prints the fields of a segment: PATH OFFSET STRUCT_FORMAT."""
import json
import mmap
import struct
import sys

with open(sys.argv[1], "rb") as file:
    memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    print(json.dumps(struct.unpack_from(sys.argv[3], memory, int(sys.argv[2]))))
