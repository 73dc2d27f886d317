"""Prints the key `colour` with redis-py and its defaults: `read.py PORT`."""

import sys

import redis

print(redis.Redis("127.0.0.1", int(sys.argv[1])).get("colour").decode())
