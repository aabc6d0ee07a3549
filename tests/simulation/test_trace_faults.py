"""A bad trace gets one line with the file, the place and the cause."""

import gzip
import io
import tracemalloc

import numpy as np
import pytest
from test_trace_formats import FILES, KEYS, PACKERS, TEXTS, load, saved

from alru.simulation import TraceError, read_trace
from alru.simulation.traces import text

NOISE = np.random.default_rng(1).bytes(4800)
PAIRS = np.stack([np.arange(1000, 1600), KEYS], axis=1)


def refusal(data, *arguments, **options):
    with pytest.raises(TraceError) as caught:
        load(data, *arguments, **options)
    name, _, message = str(caught.value).partition(": ")
    assert name == options.get("name", "data")
    assert message.isprintable()
    return message


@pytest.mark.parametrize("format", sorted(set(TEXTS) - {"lines", "lirs"}))
def test_a_line_cut_short(format):
    *whole, last = TEXTS[format].splitlines()
    cut = "\n".join([*whole, last[: len(last) // 3]])
    if format == "arc":
        assert refusal(cut).startswith(f"line {len(whole) + 1}: ")
    else:
        trace = load(cut)
        assert trace.keys.tolist()[:599] == KEYS[:599]
        assert trace.notes[-1].startswith(
            f"skipped 1 bad line: line {len(whole) + 1} ("
        )


@pytest.mark.parametrize("format", sorted(set(FILES) - set(TEXTS)))
def test_a_record_cut_short(format):
    assert "truncated" in refusal(FILES[format][:-1])


@pytest.mark.parametrize("compression", PACKERS)
def test_a_compressed_file_cut_or_damaged(compression):
    packed = PACKERS[compression](FILES["lines"])
    for length in (12, len(packed) // 2, len(packed) - 1):
        assert f"the {compression} stream is truncated" in refusal(packed[:length])
    assert f"the {compression} stream is damaged" in refusal(packed + b"x" * 40)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("", {}, "there are no requests in it"),
        ("time,item\n", {"key": 2}, "there are no requests in it"),
        ("0,k,1,2,3,set,0\n", {}, "no requests in it; skipped 1 line other than GET"),
        ("a,b\n1,2\n", {}, "line 1: choose the key with --key"),
        ("1.5 x\n2.5 y\n", {}, "line 1: choose the key with --key"),
        ("a,b\n1,2\n", {"key": "c"}, "named 'c'; the columns are 1 'a', 2 'b'"),
        ("a,b\n1,2\n", {"key": 0}, "there is no column 0"),
        ("a,a\n1,2\n", {"key": "a"}, "several columns are named 'a'"),
        ("a,key\n1,2\n3,\n", {}, "line 3: the key, in column 2, is empty"),
        ("a,key\n1,2\n3,4,5\n", {}, "line 3: 3 columns, where line 1 has 2"),
        ('a,key\n1,2\n3,"4\n5,6\n', {}, "line 3: a quote is unclosed"),
        ('{"a": 1, "b": 2}', {}, "choose the key with --key; the fields are 'a, b'"),
        ('{"key": 1}\n{"key": null}', {}, "line 2: no value for 'key'"),
        ('[\n{"key": 1}\n', {}, "after record 1: the array is truncated"),
        ('{"key":' * 100_000, {}, "line 1: not a line of JSON"),
        ("1\n\x1b[2J\n", {"format": "lirs"}, "line 2: expected a block number"),
        ("1 -2 0 0\n", {"name": "a.lis"}, "line 1: expected 'start count"),
        ("1\n" * 99 + "\0\0", {}, "line 100: a zero byte"),
        ("1\n2\n".encode("utf-16")[:-1], {}, "line 2: truncated, or not utf-16"),
        (NOISE, {}, "give --format"),
        (PAIRS.astype("<i8").tobytes(), {}, "give --format"),
        (PAIRS.astype("<i4").tobytes(), {}, "give --format"),
        ((np.arange(600) % 100).astype("<i4").tobytes(), {}, "give --format"),
        (FILES["npy"][:-2], {}, "599 keys of the header's 600"),
        (FILES["npy"] * 2, {}, "more after the array's 600 keys"),
        (FILES["npy"][:30], {}, "header is truncated or damaged"),
        (saved(PAIRS), {}, "shape is (600, 2)"),
        (saved(np.array([0.5])), {}, "holds float64"),
        (saved(np.array([print], object)), {}, "holds object"),
        (b"\x89alru-keys\r\n\2\0\0\0", {}, "a recording of version 2"),
        (b"PK\3\4" + NOISE, {}, "the zip stream is damaged"),
        (gzip.compress(gzip.compress(b"1\n")), {}, "compressed twice"),
        (FILES["npy"], {"key": 1}, "--key is for tables, JSON and logs, not npy"),
        (FILES["csv"], {"method": "GET"}, "--method is for servers' logs"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_the_cause_is_named(data, options, message):
    assert message in refusal(data, **options)


def test_a_huge_range_is_refused_before_it_is_built():
    tracemalloc.start()
    message = refusal(f"1 5 0 0\n1 {10**12} 0 1\n" + f"1 {10**18 - 1} 0 0\n" * 20)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert message.startswith("line 2: the trace has more than 200,000,000 requests")
    assert peak < 10**7


@pytest.mark.parametrize("format", FILES)
def test_the_limit_on_requests_is_exact(format):
    assert len(load(FILES[format], max_requests=600).keys) == 600
    assert "more than 599 requests" in refusal(FILES[format], max_requests=599)


class Endless:
    def __init__(self, unit):
        self.unit = unit

    def read(self, size):
        return self.unit * size


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (b"x", "line 1: longer than 1,048,576 characters"),
        (b" \n", "no request in"),
        (b"1\n", "more than 500,000 requests"),
    ],
)
def test_an_endless_stream_is_refused(unit, message, monkeypatch):
    monkeypatch.setattr(text, "MAX_BARREN", 2**20)
    with pytest.raises(TraceError, match=message):
        read_trace(Endless(unit), max_requests=500_000)


@pytest.mark.parametrize("format", TEXTS)
def test_a_long_file_is_not_taken_for_barren(format, monkeypatch):
    monkeypatch.setattr(text, "MAX_BARREN", 2**18)
    copies = 2**20 // len(TEXTS[format])
    assert len(load(TEXTS[format] * copies, format).keys) == 600 * copies


def test_wrong_arguments():
    with pytest.raises(ValueError, match="unknown format 'xml'; known: lines, csv"):
        load("1", "xml")
    with pytest.raises(ValueError, match="unknown text encoding 'hex'"):
        load("1", encoding="hex")
    with pytest.raises(TypeError, match="a path or a binary file"):
        read_trace(io.StringIO("1"))
