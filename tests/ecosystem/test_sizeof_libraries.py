"""`sizeof` on the values of NumPy, pandas, Arrow and pydantic."""

import pytest
from allocations import allocated_by

from alru import sizeof

np = pytest.importorskip("numpy")
pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")
pydantic = pytest.importorskip("pydantic")

N = 50_000


class Order(pydantic.BaseModel):
    price: float
    items: list[str]


def words():
    return [str(i) * 9 for i in range(2000)]


VALUES = {
    "array": lambda: np.ones(N),
    "a small view": lambda: np.ones(N)[:3],
    "views of one array": lambda: list(np.ones((10, N))),
    "broadcast": lambda: np.broadcast_to(np.ones(N), (100, N)),
    "windows": lambda: np.lib.stride_tricks.sliding_window_view(np.ones(N), 100),
    "over bytes": lambda: np.frombuffer(bytes(8 * N)),
    "times": lambda: np.arange(N).astype("M8[s]")[1:],
    "objects": lambda: np.array(words(), object),
    "records": lambda: np.array([(1, word) for word in words()], "i8,O"),
    "masked": lambda: np.ma.masked_less(np.ones(N), 0),
    "frame": lambda: pd.DataFrame({"a": np.arange(N), "b": np.ones(N)}),
    "series of objects": lambda: pd.Series(words(), dtype=object),
    "categories": lambda: pd.Series(pd.Categorical(np.arange(N) % 9)),
    "nullable": lambda: pd.Series(np.arange(N), dtype="Int64"),
    "models": lambda: [Order(price=len(word), items=[word]) for word in words()],
}


@pytest.mark.parametrize("name", VALUES)
def test_it_agrees_with_tracemalloc(name):
    value, allocated = allocated_by(VALUES[name])
    assert sizeof(value) == pytest.approx(allocated, rel=0.2)


@pytest.mark.parametrize(
    "convert",
    [
        lambda column: column,
        lambda column: column.to_numpy(),
        lambda column: np.frombuffer(column.buffers()[1]),
        lambda column: pd.Series(pd.arrays.ArrowExtensionArray(column)),
    ],
)
def test_it_counts_arrows_memory_which_tracemalloc_cannot_see(convert):
    assert sizeof(convert(pa.array(range(N)))) == pytest.approx(8 * N, rel=0.05)
