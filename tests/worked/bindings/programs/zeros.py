"""Decodes and encodes again the smallest value of every type in a generated module."""

import importlib
import sys

module = importlib.import_module(sys.argv[1])
error = next(it for it in vars(module).values() if getattr(it, "__base__", None) is ValueError)
types = [it for it in vars(module).values() if isinstance(it, type) and "decode" in vars(it)]
for each in types:
    for length in range(4096):
        try:
            value = each.decode(bytes(length))
            break
        except error:
            pass
    assert isinstance(value, each) and value.encode() == bytes(length), each
print(len(types))
