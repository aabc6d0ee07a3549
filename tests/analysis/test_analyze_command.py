"""`alru analyze`, and the reports behind it."""

import io
import json
import os
import sys
from contextlib import redirect_stdout, suppress
from functools import partial

import numpy as np
import pytest
from backends import run_python
from pytest import approx

from alru import analysis
from alru.analysis import Chain, Report, zipf
from alru.cli import main
from alru.cli.analyze import paper
from alru.cli.analyze.notes import AUTO_IS_LRU_UP_TO
from alru.policies import parse

SMALL = ["--items", "5", "--capacity", "2", "--requests", "2000"]


def analyze(capsys, *arguments):
    assert main(["analyze", *arguments]) == 0
    printed = capsys.readouterr()
    assert not printed.err
    return printed.out


def records(capsys, *arguments):
    text = analyze(capsys, "--json", *arguments)
    return {r["policy"]: r for r in json.loads(text, parse_constant=pytest.fail)}


def test_a_bare_command_builds_no_chain_loads_no_plotting_and_explains_itself():
    printed = run_python(
        """
        import sys
        from alru.analysis import chain
        from alru.cli import main

        del chain.StateSpace
        assert main(["analyze"]) == 0
        assert "matplotlib" not in sys.modules
        """,
        PYTHONUTF8="1",
    )
    rows = [line.split()[:3] for line in printed.splitlines()]
    assert ["lru", "exact", "0.3259"] in rows and ["climb", "exact", "0.4148"] in rows
    for explained in ("hit probability:", "distance:", "warm-up:", "0.4924"):
        assert explained in printed
    assert "auto is exactly LRU" in printed and "leaves out mixing times" in printed


def test_any_option_brings_the_best_method_back(capsys):
    assert "Mixing time" in analyze(capsys, *SMALL, "--policy", "lru")
    quick = records(capsys, *SMALL, "--policy", "lru", "--method", "quick")["lru"]
    assert quick["hit_probability"]["value"] == approx(0.477098, abs=1e-6)
    assert quick["mixing_time"] is None and quick["warm_up"]["method"] == "estimated"


@pytest.mark.parametrize("capacity", [AUTO_IS_LRU_UP_TO, 100])
def test_auto_is_called_lru_where_it_is(capsys, capacity):
    arguments = ["--items", "200", "--capacity", str(capacity), "--method", "estimate"]
    arguments += ["--requests", "2000", "--policy", "auto"]
    found = records(capsys, *arguments, "--policy", "lru")
    is_lru = found["auto"]["tau_distance"] == found["lru"]["tau_distance"]
    assert is_lru == (capacity == AUTO_IS_LRU_UP_TO)
    assert found["auto"]["same_as"] == ("lru" if is_lru else None)
    assert ("auto is exactly LRU" in analyze(capsys, *arguments)) == is_lru


def test_policies_from_outside_the_paper(capsys):
    chosen = "--policy", "lfu", "--policy", "sieve", "--policy", "s3fifo"
    found = records(capsys, *SMALL, "--items", "3", *chosen)
    assert [r["method"] for r in found.values()] == ["estimated", "exact", "exact"]
    assert all("theorem" not in r["log10_bounds"] for r in found.values())


def test_the_table_puts_bounds_beside_exact_values(capsys):
    chosen = "--policy", "climb", "--policy", "auto"
    rows = [line.split() for line in analyze(capsys, *SMALL, *chosen).splitlines()]
    accuracy, mixing = (row for row in rows if row[:1] == ["climb"])
    assert accuracy[:4] == ["climb", "exact", "0.4978", "14.1"]
    assert mixing[:3] == ["climb", "20", "7"] and len(mixing) == 9
    assert ["auto", "estimated"] in [row[:2] for row in rows]


def test_json_says_how_each_figure_was_obtained(capsys):
    found = records(capsys, *SMALL, "--policy", "fifo", "--policy", "auto")
    fifo, auto = found["fifo"], found["auto"]
    assert fifo["hit_probability"]["value"] == approx(0.467214, abs=1e-6)
    assert fifo["mixing_time"] == {
        "value": 5,
        "method": "exact",
        "low": None,
        "high": None,
    }
    assert fifo["reversible"] is False
    hits = auto["hit_probability"]
    assert hits["method"] == "estimated" and hits["low"] < hits["value"] < hits["high"]
    assert auto["mixing_time"] is None


def test_a_chain_that_never_mixes_is_valid_json_and_plain_text(capsys):
    arguments = "--items", "3", "--capacity", "2", "--policy", "fifo"
    assert records(capsys, *arguments)["fifo"]["mixing_time"]["value"] is None
    assert "never" in analyze(capsys, *arguments)


@pytest.mark.parametrize("size", [("1", "1"), ("2", "2"), ("1000", "1000")])
def test_room_for_every_item(capsys, size):
    found = records(
        capsys, "--items", size[0], "--capacity", size[1], "--requests", "100"
    )
    assert all(r["hit_probability"]["value"] == approx(1) for r in found.values())


def test_a_large_cache_is_approximated(capsys, tmp_path):
    plot = tmp_path / "sizes.svg"
    found = records(
        capsys, "--items", "50000", "--capacity", "5000", "--plot", str(plot)
    )
    assert {record["method"] for record in found.values()} == {"approximated"}
    assert "capacity" in plot.read_text(encoding="utf-8")


def test_the_plot_names_each_method(capsys, tmp_path):
    plot = tmp_path / "learning.svg"
    analyze(capsys, *SMALL, "--policy", "lru", "--policy", "auto", "--plot", str(plot))
    drawn = plot.read_text(encoding="utf-8")
    assert "lru (exact)" in drawn and "auto (estimated)" in drawn


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w", buffering=1, encoding="utf-8") as pipe:
        yield pipe


@pytest.mark.parametrize("output", [[], ["--json"]])
def test_the_plot_is_written_though_nobody_reads(closed_pipe, tmp_path, output):
    plot = tmp_path / "learning.svg"
    with redirect_stdout(closed_pipe):
        main(["analyze", *SMALL, "--policy", "lru", "--plot", str(plot), *output])
    assert "lru (exact)" in plot.read_text(encoding="utf-8")


def test_the_table_is_printed_though_the_plot_fails(capsys, tmp_path):
    taken = tmp_path / "folder.svg"
    taken.mkdir()
    assert main(["analyze", *SMALL, "--policy", "lru", "--plot", str(taken)]) == 1
    printed = capsys.readouterr()
    assert "0.4771" in printed.out and "folder.svg" in printed.err


@pytest.mark.parametrize(
    "option", ["--policy=klru:k=", "--plot=", "--paper=\0", "--method=", "--items="]
)
def test_control_characters_never_reach_the_terminal(capsys, option):
    with suppress(SystemExit):
        main(["analyze", f"{option}\x1b[2J\x9b\x07"])
    printed = capsys.readouterr()
    assert printed.err and (printed.out + printed.err).replace("\n", "").isprintable()


def test_a_terminal_without_greek(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", stream)
    assert main(["analyze", *SMALL, "--policy", "lru", "--policy", "auto"]) == 0
    assert b"tau-distance" in stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--items", "3"], "shorter than the capacity"),
        (["--alpha", "nan"], "alpha"),
        (["--epsilon", "2"], "epsilon"),
        (["--policy", "[red]\x1b"], "unknown policy"),
        (["--policy", "belady"], "no finite chain"),
        (["--policy", "arc", "--method", "exact"], "estimate"),
        (["--policy", "lfu", "--method", "exact"], "grow without limit"),
        (["--policy", "sieve", "--method", "che"], "che covers"),
        (["--policy", "arc", "--method", "che"], "che covers"),
        (["--policy", "lru", "--runs", "0"], "runs"),
        (["--plot", "figure.txt"], "must end in"),
        (["--paper", "out", "--items", "9"], "takes no --items"),
    ],
)
def test_bad_input_is_one_line(capsys, arguments, message):
    assert main(["analyze", *arguments]) == 1
    printed = capsys.readouterr()
    assert message in printed.err and printed.err.count("\n") == 1
    assert not printed.out and "\x1b" not in printed.err


def test_the_warm_up_is_the_first_time_at_95_percent():
    chain = Chain("climb", zipf(9, 1), 3)
    hits = chain.curve(range(100)).hit_probability.value
    first = np.flatnonzero(hits >= 0.95 * chain.hit_probability())[0]
    assert Report("climb", zipf(9, 1), 3).warm_up.value == first
    estimated = Report("climb", zipf(9, 1), 3, approach="estimate", requests=20_000)
    assert estimated.warm_up.value == approx(first, rel=0.25)


def test_a_report_falls_back_on_the_closed_form(monkeypatch):
    monkeypatch.setattr("alru.analysis.state_space.MAX_STATES", 10)
    report = Report("lru", zipf(5, 0.8), 2)
    assert report.chain is None
    assert report.hit_probability.method == "exact"
    assert report.hit_probability.value == approx(0.477098, abs=1e-6)


@pytest.mark.parametrize("capacity", [3, 7, 30])
def test_the_papers_partitions_are_all_reached(capacity):
    for slots in range(capacity + 1):
        policy = parse(paper.alru_with_entry_level(slots, capacity))
        assert policy._plan(capacity).sizes[0] == slots


def test_the_papers_results_are_regenerated(capsys, tmp_path, monkeypatch):
    """With the least simulation that will do, and a small chain for the large one."""

    def few_runs(function, *arguments, **options):
        return function(*arguments, **options | {"runs": 2})

    def report(*arguments, **options):
        return few_runs(Report, *arguments, approach="estimate", requests=100)

    def chain(policy, popularity, capacity):
        return Chain(policy, popularity[:8], capacity)

    monkeypatch.setattr(paper, "Report", report)
    monkeypatch.setattr(paper, "Chain", chain)
    monkeypatch.setattr(paper, "SMALL", (4, 2))
    curve = partial(few_runs, analysis.estimate_curve)
    monkeypatch.setattr(paper, "estimate_curve", curve)
    printed = analyze(capsys, "--paper", str(tmp_path / "new"))
    plots = [path.name for path in (tmp_path / "new").iterdir()]
    assert len(plots) == 4 and all(plot in printed for plot in plots)
    assert "dynamic A-LRU" in printed and "0.407" in printed
    assert "n^183.6" in printed and "e(t)" in printed
