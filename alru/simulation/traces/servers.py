"""The layouts of servers' logs."""

from __future__ import annotations

import re

from alru.simulation.traces.logs import Log, Matches

_QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'
_SECONDS = r"(?P<time>[0-9]+(?:\.[0-9]+)?)"

# --- HTTP access logs: any with a quoted request line

# Clients send anything, so the quotes need not hold a method and a URL. An optional
# part is written (?:x|), which runs much faster than (?:x)?.
_REQUEST = (
    r'"(?:(?P<method>[A-Za-z][A-Za-z-]*)  ?(?P<url>[^ "]+|(?:[^"\\]|\\.)+?)'
    rf'(?:  ?HTTP/[0-9.]+|) ?|{_QUOTED})"'
)
_BRACKETED_TIME = r"\[(?P<time>[^\]]{1,64})\]"
_STATUS = r"(?P<status>[0-9]{3})"
_SIZE = r"(?P<size>[0-9]+|-)"
_PORT = r"(?::[0-9]+|)"
_DOMAIN = rf"(?P<host>(?:[\w-]+\.)+[A-Za-z]{{2,}}{_PORT})"
_COMMON_END = rf"{_BRACKETED_TIME} {_REQUEST} {_STATUS} {_SIZE}"

# client identity user [time] "request" status size. lighttpd has the host second.
_COMMON = rf"[^ ]+ (?:-|{_DOMAIN}) [^ ]+ {_COMMON_END}"
# The same after a host, as in Apache's vhost_combined, and perhaps syslog's prefix.
_VIRTUAL_HOST = (
    rf'(?:|[^"]{{1,100}}?: )(?=[0-9.-]*[A-Za-z_])(?P<host>[\w.-]+{_PORT})'
    rf" [^ -][^ ]* - [^ ]+ {_COMMON_END}"
)
# client:port [time] frontend backend/server timers status size cookie cookie state
# connections queues {captured headers} "request"
_HAPROXY = (
    rf"[^\[]*(?:\[[0-9]+\][^\[]*|)(?<=[0-9] ){_BRACKETED_TIME} [^ ]+ [^ ]+ [-+0-9/]+"
    rf' (?P<status>-?[0-9]+) \+?{_SIZE} [^"{{]*'
    rf'(?:\{{(?:{_DOMAIN}[|}}])?[^"]*)?{_REQUEST}'
)
# What HAProxy logs beside requests: its own events, and failed handshakes.
_HAPROXY_EVENT = (
    r'[^"]{0,200}haproxy\[[0-9]+\]: (?:[A-Z\[]|[^ ]+ \[[^\]]+\] [^ ]+: )[^"]*$'
)
# AWS's Classic and Application Load Balancers:
# [type] time name client target three-timings two-statuses received sent "request"
_LOAD_BALANCER = (
    r"(?:[a-z0-9]+ |)(?P<time>[0-9]{4}-[^ ]+) [^ ]+ [^ ]+ [^ ]+ [^ ]+ [^ ]+ [^ ]+"
    rf" (?P<status>[0-9]+|-) [^ ]+ [^ ]+ {_SIZE} {_REQUEST}"
)
# owner bucket [time] client requester id operation key "request" status error sent size
_S3 = (
    rf"[^ ]+ (?P<host>[^ ]+) {_BRACKETED_TIME} [^ ]+ [^ ]+ [^ ]+ [A-Z0-9]+\.[^ ]+ [^ ]+"
    rf" (?:{_REQUEST}|-) (?P<status>[0-9]+|-) [^ ]+ (?:[^ ]+ (?=[0-9]))?{_SIZE}"
)
# [time] "request" status flags [Istio's details] received sent duration upstream-time
# "forwarded-for" "agent" "id" "authority"
_ENVOY = (
    rf"{_BRACKETED_TIME} {_REQUEST} (?P<status>[0-9]+) [-A-Z,]+"
    r' (?:[^ ]+ [^ ]+ "[^"]*" )?'
    rf'[0-9]+ {_SIZE} [^ ]+ [^ ]+ (?:"[^"]*" ){{3}}"(?P<host>[^"]*)"'
)
_PREFIXED_COMMON = (
    rf'[^"]{{0,300}}{_BRACKETED_TIME}\s{_REQUEST}\s{_STATUS}\s{_SIZE}(?![^\s])'
)
# The clock finds the time in the whole line.
_ANYWHERE = (
    r'(?=(?P<time>.*)).*?"(?P<method>[A-Z]{3,16})'
    r' (?P<url>(?:/|https?://)[^\s"]*?|[^\s"]+(?= HTTP/))'
    r'(?: HTTP/[0-9.]+)?\\?"(?:\s(?P<status>[0-9]{3})\s(?P<size>[0-9]+)(?![^\s]))?'
)


def _paths(matches: Matches) -> list[str]:
    return [match["url"].partition("?")[0] for match in matches]


ACCESS_LOG = Log(
    "a quoted request line, as in the common log format",
    fields=("url", "host", "path", "method", "status", "size", "time"),
    key=("url", "host"),
    dialects=(_COMMON, _VIRTUAL_HOST, _HAPROXY, _LOAD_BALANCER, _S3, _ENVOY),
    fallbacks=(_PREFIXED_COMMON, _ANYWHERE, _HAPROXY_EVENT),
    derived={"path": _paths},
)

# --- Redis's MONITOR: time [database client] "command" "argument"...

_REDIS_ARGUMENT = re.compile(rf' "({_QUOTED})"')
# The commands that read a value. EXISTS and TTL are not among them, since a read of
# the same key usually follows, and would seem to be a hit.
_REDIS_READS_OF_SEVERAL = ("MGET", "SINTER", "SUNION", "SDIFF")
_REDIS_READS = (
    *("GET", "GETEX", "GETDEL", "GETRANGE", "GETBIT", "JSON.GET", "LINDEX", "LRANGE"),
    *("HGET", "HGETEX", "HMGET", "HGETALL", "HKEYS", "HVALS", "XRANGE", "XREVRANGE"),
    *("SMEMBERS", "SISMEMBER", "SMISMEMBER", "SRANDMEMBER", "ZSCORE", "ZMSCORE"),
    *("ZRANGE", "ZRANGEBYSCORE", "ZRANGEBYLEX", "ZRANK"),
    *("ZREVRANGE", "ZREVRANGEBYSCORE", "ZREVRANGEBYLEX", "ZREVRANK"),
    *_REDIS_READS_OF_SEVERAL,
)


def _redis_keys(matches: Matches) -> list[str | list[str]]:
    return [
        _REDIS_ARGUMENT.findall(match.string, match.end("method") + 1)
        if match["method"].upper() in _REDIS_READS_OF_SEVERAL
        else match["key"]
        for match in matches
    ]


REDIS = Log(
    "a line of Redis's MONITOR",
    fields=("key", "db", "other_db", "client", "method", "time"),
    key=("key", "other_db"),  # in database 0, a key is what it is in other formats
    dialects=(
        rf"\+?{_SECONDS} (?:\[(?P<db>0|(?P<other_db>[0-9]+)) (?P<client>[^ ]+)\] )?"
        rf'"(?P<method>[A-Za-z][\w.|-]*)"(?: "(?P<key>{_QUOTED})"|$)',
    ),
    fallbacks=(r"\+?OK$",),
    reads=_REDIS_READS,
    derived={"key": _redis_keys},
)

# --- Research traces

SQUID = Log(
    "'time elapsed client code/status bytes method URL user hierarchy type'",
    fields=("url", "path", "method", "status", "size", "time"),
    key=("url",),
    dialects=(
        rf"{_SECONDS}\s+-?[0-9]+\s+\S+\s+\w+/(?P<status>[0-9]+)\s+(?P<size>-?[0-9]+)"
        r"\s+(?P<method>\S+)\s+(?P<url>\S+)\s+\S+\s+\w+/\S+\s+\S",
    ),
    derived={"path": _paths},
)
YOUTUBE = Log(
    "'time server client request video_id content_server'",
    fields=("video", "method", "time"),
    key=("video",),
    dialects=(
        rf"{_SECONDS}\s+\S+\s+\S+\s+(?P<method>[A-Za-z_]+)\s+(?P<video>\S+)\s+\S+$",
    ),
    reads=("GETVIDEO",),
)
TWITTER = Log(  # some of Twitter's keys have commas in them
    "'time,key,key_size,value_size,client,operation,ttl'",
    fields=("key", "method", "size", "time"),
    key=("key",),
    dialects=(
        rf'"?{_SECONDS}"?([,;\t]) ?"?(?P<key>.+?)"?\2 ?"?[0-9]+"?'
        r'\2 ?"?(?P<size>[0-9]+)"?\2[^,;\t]*\2 ?"?'
        r"(?P<method>(?i:gets?|set|add|replace|cas|append|prepend|delete|incr|decr))"
        r'"? ?\2 ?"?-?[0-9]+"?\2*$',
    ),
    reads=("get", "gets"),
)
