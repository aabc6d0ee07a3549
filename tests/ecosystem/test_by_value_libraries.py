"""Keys by value for the objects of NumPy, pandas, attrs and pydantic."""

import datetime
import decimal
import functools
import pickle
import sys
from typing import Any

import pytest
from allocations import allocated_by
from backends import run_python
from snapshots import assert_distinct, bind, key_of

attrs = pytest.importorskip("attrs")
np = pytest.importorskip("numpy")
pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")
pydantic = pytest.importorskip("pydantic")


class Quantity(np.ndarray):
    @classmethod
    def of(cls, unit):
        quantity = np.ones(2).view(cls)
        quantity.unit = unit
        return quantity


def long(last, dtype=object):
    return np.array([f"word {i}" for i in range(300)] + [last], dtype)


def arrays():
    dtypes = ["i8", "u8", "f8", ">f8", "c16", "?", "M8[s]", "M8[ms]", "m8[s]"]
    dtypes += ["S8", "U2", "V8", "O", "i4,i4", "i4,O"]
    shapes = [(), (0,), (0, 3), (3, 0), (1,), (1, 1), (6,), (2, 3), (3, 2)]
    return [
        *(np.zeros(2, dtype) for dtype in dtypes),
        *(np.ones(shape) for shape in shapes),
        *(np.zeros(2, [(name, "i8")]) for name in "ab"),
        *(np.arange(4).reshape(2, 2, order=order) for order in "CF"),
        *(np.array([np.nan]), [1.0], np.ones(1, "i4,i4")[0], np.zeros(1, "i4,i4")[0]),
        *(np.array([[1], None], object), np.array([[2], None], object)),
        *(long("a"), long("b"), long(b"a"), long(None), long(float("nan")), long({})),
        *(np.ma.array([1, 2], mask=mask) for mask in ([0, 1], [1, 0], False)),
        *(long(decimal.Decimal(1)), long("Decimal('1')"), long(("Decimal('1')",))),
        *(Quantity.of("m"), Quantity.of("s")),
    ]


def frames():
    days = pd.date_range("2020-01-01", periods=2)
    values = [
        *([1, 2], [2, 1], [1.0, 2.0], [1.0, np.nan], ["1", "2"], ["1", None]),
        *(days, days.tz_localize("UTC"), days.tz_localize("UTC").tz_convert("CET")),
        *(days.to_period("D"), days.to_period("M"), days - days[0]),
        *(pd.array(items, "Int64") for items in ([1, 2], [1, None], [None, 1])),
        *(pd.array([2**60 + i, None], "Int64") for i in range(2)),
        *(pd.array([2**60 + i, None], "int64[pyarrow]") for i in range(2)),
        *(pd.array([True, None]), pd.array([1, 2], "UInt64")),
        *(pd.Categorical(["a", "b"], order) for order in (["a", "b"], ["b", "a"])),
        *(
            pd.Categorical(["b", "a"], ["b", "a"]),
            pd.Categorical(["a", "b"], ordered=True),
        ),
        *(pd.interval_range(0, 2, closed=side) for side in ("left", "right")),
        *(pd.arrays.SparseArray([0, i]) for i in (1, 2)),
        *([[1], {}], [[2], {}], [decimal.Decimal(1), datetime.date.min]),
        *(
            pd.arrays.ArrowExtensionArray(pa.array([[2**60 + i, None], None]))
            for i in range(2)
        ),
        *(
            pd.arrays.ArrowExtensionArray(pa.array([i, None], kind))
            for kind in (pa.timestamp("ns", "UTC"), pa.time64("us"), pa.duration("ns"))
            for i in range(2)
        ),
    ]
    indexes = [
        *([1, 0], [0.0, 1.0], ["0", "1"], pd.RangeIndex(2, name="n"), days, list(days)),
        *(pd.MultiIndex.from_product([["a"], second]) for second in ([1, 2], [1, 3])),
        pd.MultiIndex.from_product([["a"], [1, 2]], names=["x", "y"]),
    ]
    described = pd.Series([1, 2])
    described.attrs["unit"] = "m"
    return [
        *(pd.Series(items) for items in values),
        *(pd.DataFrame({"a": items}) for items in values),
        *(pd.Series([1, 2], index) for index in indexes),
        *(pd.DataFrame([[1, 2]], columns=index) for index in indexes),
        *(pd.DataFrame([[1, i]], columns=["a", "a"]) for i in (1, 2)),
        *(pd.DataFrame({"a": [1], "b": [2]}), pd.DataFrame({"b": [2], "a": [1]})),
        *(pd.DataFrame(), pd.DataFrame(index=[1]), pd.DataFrame(columns=[1])),
        *(pd.Series([1, 2], name="a"), described, pd.Index([1, 2]), pd.array([1, 2])),
        *(pd.NA, pd.NaT, days[0]),
    ]


@attrs.define
class Job:
    steps: Any
    _secret: int = 0
    log: Any = attrs.field(default=None, eq=False)


@attrs.frozen(cache_hash=True)
class FrozenJob:
    steps: Any


class Order(pydantic.BaseModel, extra="allow"):
    items: Any = None
    count: int = 1
    _token: str = ""

    @functools.cached_property
    def receipt(self):
        return object()


class FrozenOrder(pydantic.BaseModel, frozen=True):
    items: Any = None


def models():
    private = Order()
    private._token = "t"
    return [
        *(Job([1]), Job([2]), Job([1], secret=1), FrozenJob([1]), Job(np.ones(2))),
        *(Order(), Order(count=2), Order(note="a"), Order(note="b"), private),
        *(
            Order(items=Order()),
            Order(items={"items": None, "count": 1}),
            FrozenOrder(),
        ),
        *(Order(items=pydantic.SecretStr(secret)) for secret in "ab"),
        *(pydantic.RootModel[list[int]]([i]) for i in (1, 2)),
    ]


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize("build", [arrays, frames, models])
def test_equal_values_share_a_key_and_no_others_do(build, typed):
    assert_distinct(build, typed=typed)


def test_keys_mean_the_same_in_another_process(tmp_path):
    path = tmp_path / "keys"
    values = [*arrays(), *frames()]
    values = [value for value in values if not isinstance(value, Quantity)]
    path.write_bytes(pickle.dumps([key_of(value) for value in values]))
    run_python(f"""
        import pathlib, pickle
        from ecosystem.test_by_value_libraries import Quantity, arrays, frames, key_of

        stored = set(pickle.loads(pathlib.Path({str(path)!r}).read_bytes()))
        for value in arrays() + frames():
            assert isinstance(value, Quantity) or key_of(value) in stored, value
    """)


@pytest.mark.parametrize("shape", [(4, 6), (300, 400), (2, 100_000), (200_000,)])
def test_an_arrays_layout_does_not_matter(shape):
    array = np.arange(np.prod(shape)).reshape(shape)
    for view in [array.T, array[..., ::2], array[::-1], np.asfortranarray(array)]:
        copy = view.copy(order="C")
        assert key_of(view) == key_of(copy)
        copy.flat[-1] += 1
        assert key_of(view) != key_of(copy)


def test_padding_between_fields_does_not_matter():
    dtype = np.dtype("u1,i8", align=True)
    clean, dirty = np.zeros(1, dtype), np.full(16, 255, "u1").view(dtype)
    dirty["f0"] = dirty["f1"] = 0
    assert key_of(clean) == key_of(dirty)


def test_a_memory_map_is_keyed_by_its_contents(tmp_path):
    one, other = (np.memmap(tmp_path / name, mode="w+", shape=4) for name in "ab")
    assert key_of(one) == key_of(other)
    other[0] = 1
    assert key_of(one) != key_of(other)


@pytest.mark.skipif(not hasattr(np.dtypes, "StringDType"), reason="needs NumPy 2")
def test_strings_of_any_length():
    assert_distinct(lambda: [long(letter * 40, "T") for letter in "ab"])


def test_how_a_frame_was_built_does_not_matter():
    whole = pd.DataFrame(np.array([[1, 2], [3, 4]]), columns=["a", "b"])
    grown = pd.DataFrame({"a": [1, 3]}, index=[0, 1])
    grown["b"] = [2, 4]
    assert whole.loc[1, "a"] and whole["b"].sum()
    assert key_of(whole) == key_of(grown) == key_of(whole.copy())
    pairs = pd.MultiIndex.from_tuples([("b", 1), ("a", 2)])
    assert key_of(pairs[:1]) == key_of(pd.MultiIndex.from_tuples([("b", 1)]))


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="pydantic 1 ends at 3.13")
def test_models_of_pydantic_1():
    class Old(pytest.importorskip("pydantic.v1").BaseModel):
        items: list = []  # noqa: RUF012

    assert key_of(Old()) == key_of(Old(items=[])) != key_of(Old(items=[1]))


def test_what_a_models_equality_ignores_is_ignored():
    used = Order(count=1)
    assert used.receipt
    assert key_of(used) == key_of(Order())
    assert key_of(Job([1], log=iter(""))) == key_of(Job([1]))


@pytest.mark.parametrize(
    ("build", "part"),
    [
        (lambda: np.zeros(3), lambda array: array),
        (lambda: np.array([[0], None], object), lambda array: array[0]),
        (lambda: pd.Series([0, 0]), lambda series: series.iloc),
        (lambda: pd.DataFrame({"a": [0]}), lambda frame: frame.iloc),
        (lambda: pd.DataFrame({"a": [[0]]}), lambda frame: frame.iloc[0, 0]),
        (lambda: FrozenJob([0]), lambda job: job.steps),
        (lambda: FrozenOrder(items=[0]), lambda order: order.items),
    ],
)
def test_a_later_change_does_not_reach_a_key(build, part):
    argument = build()
    stored = {key_of(argument): "old"}
    part(argument)[0] = 1
    assert key_of(argument) not in stored
    assert key_of(build()) in stored


N = 5000


@pytest.mark.parametrize(
    "build",
    [
        lambda: np.ones((N, 10)).T,
        lambda: pd.Series([f"word {i}" for i in range(N)]),
        lambda: pd.Series([f"word {i}" for i in range(N)] + [None], dtype=object),
        lambda: pd.Series(1, pd.date_range("2020", periods=N, tz="UTC")),
        lambda: pd.Series(pd.date_range("2020", periods=N).date),
        lambda: pd.Series([decimal.Decimal(i) for i in range(N)]),
        lambda: pd.Series(pd.interval_range(0, N)),
        lambda: pd.Series(range(N), dtype="Int64"),
    ],
)
def test_a_key_holds_no_copy_of_large_data(build):
    _, kept = allocated_by(lambda: key_of(build()))
    assert kept < N * 2


def test_what_cannot_be_read_exactly_is_refused():
    class Geometries(pd.arrays.IntegerArray): ...

    with pytest.raises(TypeError, match=r"argument 'value'.*Geometries"):
        key_of(Geometries(np.zeros(1, "i8"), np.zeros(1, "?")))
    with pytest.raises(TypeError, match=r"argument 'value'.*time64\[ns\]"):
        key_of(pd.arrays.ArrowExtensionArray(pa.array([1], pa.time64("ns"))))


@pytest.mark.parametrize("name", ["cloudpickle", "dill"])
def test_a_key_function_can_be_sent_to_another_process(name):
    key = bind(lambda x, y=object(), *, log=None: None, "log")  # noqa: B008
    output = run_python(f"""
        import pickle

        key = pickle.loads({pytest.importorskip(name).dumps(key)!r})
        print(key([1], log=2))
    """)
    assert output == f"{key([1])}\n"
