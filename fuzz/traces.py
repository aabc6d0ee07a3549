"""Fuzzes the trace readers: any input gives keys or a one-line TraceError.

    pip install atheris
    python fuzz/traces.py CORPUS_FOLDER -max_total_time=600

An empty corpus folder is seeded with a small file of each format.
"""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import struct
import sys
import warnings
from pathlib import Path

import atheris
import numpy as np
import zstandard

with atheris.instrument_imports(include=["alru.simulation.traces"]):
    from alru.simulation import FORMATS, TraceError, load_trace

from alru._mapping.recording import HEADER, MAGIC, VERSION

# An input's first three bytes choose from these, and the rest is the file.
CHOICES = (
    (None, *FORMATS),
    (None, "key", "2", "a.b"),
    ("trace", "a.csv", "a.lis", "a.trace", "a.jsonl", "a.oracleGeneral.bin"),
)


def read_one(data: bytes) -> None:
    if len(data) < len(CHOICES):
        return
    format, key, name = (
        options[byte % len(options)]
        for byte, options in zip(data, CHOICES, strict=False)
    )
    file = io.BytesIO(data[len(CHOICES) :])
    file.name = name
    try:
        keys = load_trace(file, format, key=key, max_requests=100_000).keys
    except TraceError as error:
        assert str(error).startswith(f"{name}: ") and "\n" not in str(error)
    else:
        assert keys.dtype == np.int64 and 0 < len(keys) <= 100_000


def seeds() -> list[bytes]:
    texts = [
        "1\n2\n*\n1\n",
        'Title\n\ntime;key\n1;"a;b"\n2;é\n',
        "1\ta\n2\tb\n",
        '{"key": 1, "a": {"b": [1]}}\n',
        '::1 - - [10/Oct/2000:13:55:36 -0700] "GET /a HTTP/1.0" 200 23 "-" "curl"\n',
        "1.5   20 ::1 TCP_MISS/200 10 GET http://a/ - DIRECT/b text/html\n",
        "1.5 a b GETVIDEO xyz c\n",
        "0,k,1,2,3,get,0\n",
        "10 4 0 0\n12 1 0 1\n",
    ]
    files = [text.encode(codec) for text in texts for codec in ("utf-8", "utf-16")]
    packers = (gzip.compress, bz2.compress, lzma.compress, zstandard.compress)
    files += [pack(b"1\n2\n1\n") for pack in packers]
    for array in (np.arange(4), np.array(["a", "b"])):
        np.save(saved := io.BytesIO(), array)
        files.append(saved.getvalue())
    files.append(HEADER.pack(MAGIC, VERSION) + bytes(16))
    files.append(struct.pack("<IQIq", 1, 2, 3, -1) * 4)
    files.append((np.arange(128) % 11).astype(">i4").tobytes())
    return [bytes(len(CHOICES)) + file for file in files]


def main() -> None:
    for argument in sys.argv[1:]:
        if (corpus := Path(argument)).is_dir() and not any(corpus.iterdir()):
            for number, seed in enumerate(seeds()):
                (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, read_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
