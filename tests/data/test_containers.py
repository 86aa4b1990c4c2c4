"""A column is read alike, whichever container it comes in."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy import nan

from fastda import Binomial, Independent, Mixture, Regression
from fastda.data.table import as_table
from fastda.models.problem import Problem

LEVELS, TEXT = ("low", "mid", "high"), ["high", "low", None, "mid"]
ORDERED = pa.DictionaryArray.from_arrays([2, 0, None, 1], LEVELS, ordered=True)
CODES = pa.array([8, 1, None, 2]).dictionary_encode()
IN_ORDER, AS_CODES = (LEVELS, [2, 0, nan, 1]), ((), [8, 1, nan, 2])
SORTED = tuple(sorted(LEVELS)), [0, 1, nan, 2]


def arrow_backed(array):
    return pd.Series(pd.arrays.ArrowExtensionArray(array))


@pytest.mark.parametrize(
    ("column", "frame", "expected"),
    [
        (pd.Series(pd.Categorical(TEXT, LEVELS, ordered=True)), pd.DataFrame, IN_ORDER),
        (pd.Categorical(TEXT, LEVELS, ordered=True), pd.DataFrame, IN_ORDER),
        (pd.Series([8, 1, None, 2], dtype="category"), pd.DataFrame, AS_CODES),
        (arrow_backed(ORDERED), pd.DataFrame, IN_ORDER),
        (arrow_backed(CODES), pd.DataFrame, AS_CODES),
        (arrow_backed(pa.array([2**60 + 1, None])), pd.DataFrame, (None, [2.0**60, nan])),
        (pl.Series(TEXT, dtype=pl.Enum(LEVELS)), pl.DataFrame, IN_ORDER),
        (pl.Series(TEXT, dtype=pl.Categorical), pl.LazyFrame, SORTED),
        (ORDERED, pa.record_batch, IN_ORDER),
        (CODES, pa.table, AS_CODES),
        (pa.array([2**60 + 1, None]), pa.table, (None, [2.0**60, nan])),
    ],
)
def test_a_column_is_the_same_alone_in_a_dict_and_in_a_frame(column, frame, expected):
    for data in (column, {"a": column}, frame({"a": column})):
        table = as_table(data)
        assert table.labels == (expected[0],)
        np.testing.assert_array_equal(table.values[:, 0], expected[1])


def test_what_is_masked_is_missing():
    fields, mask = [("x", int), ("t", "S1")], [(1, 0), (0, 1)]
    structured = np.ma.array([(5, "a"), (7, "b")], dtype=fields, mask=mask)
    for data in (structured, list(np.ma.array([[5, 0], [7, 1]], mask=mask))):
        np.testing.assert_array_equal(as_table(data).values, [[nan, 0], [7, nan]])
    with pytest.raises(ValueError, match="not nan in row 1"):
        Binomial(np.ma.array([9, 8], mask=[0, 1]))


@pytest.mark.parametrize("column", [np.ones((2, 2)), pl.Series([[1], [2, 3]])])
def test_a_column_of_several_values_a_row_is_named(column):
    with pytest.raises((ValueError, TypeError), match=r"column 'b' must \w+ one"):
        as_table({"a": [1, 2], "b": column})


def test_a_categoricals_levels_may_be_fractions():
    table = {"dose": pd.Categorical([10.5, 0.5, 2, 0.5]), "y": [1.0, 2.0, 4.0, 3.0]}
    problem = Problem.of(Mixture(Independent(), 1), table)
    assert problem.described[0].categories == ("0.5", "2", "10.5")
    assert problem.data[:, 0].tolist() == [2, 0, 1, 0]
    family = Problem.of(Mixture(Regression("y"), 1), table).model.family
    assert family.axes(())["coefficient"]["term"] == ["intercept", "dose=2", "dose=10.5"]


def test_independent_refuses_a_family_that_needs_a_second_column():
    with pytest.raises(ValueError, match="column 'a' needs one number of trials"):
        Problem.of(Mixture(Independent({"a": Binomial([9, 8, 7])}), 1), {"a": [1, 2, 3]})
    with pytest.raises(TypeError, match="a family for one column"):
        Independent({"a": Regression("a")})
