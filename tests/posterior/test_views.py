"""Which columns a plot takes when none are named."""

import numpy as np
import pytest

from fastda.posterior.plots.lines import _functions_of, _most_separating, _source
from fastda.posterior.plots.views import best_plane, most_telling

LABELS = np.arange(600) % 2
SHARES = np.eye(2)[LABELS]


def apart(gap, rng):
    return rng.normal(gap * LABELS[:, None], size=(len(LABELS), 2))


@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_columns_that_crowd_the_rows_into_a_corner_are_passed_over(sign, rng):
    points = np.hstack([sign * np.exp(apart(4.0, rng)), apart(2.5, rng)])
    assert best_plane(points, SHARES) == ([2, 3], None)


def test_so_are_columns_that_an_outlier_squeezes(rng):
    points = np.hstack([apart(5.0, rng), apart(3.0, rng)])
    points[1, :2] = 100.0
    assert best_plane(points, SHARES) == ([2, 3], None)


def test_a_skewed_column_is_taken_if_only_it_separates(rng):
    points = np.hstack([apart(0.0, rng), np.exp(0.5 * apart(4.0, rng))[:, :1]])
    columns, directions = best_plane(points, SHARES)
    assert 2 in columns and directions is None


def test_the_telling_columns_are_not_the_wide_the_constant_or_the_empty(rng):
    points = np.hstack([1e6 * apart(0.0, rng), np.full((600, 2), [0.1, np.nan]), apart(1.0, rng)])
    points[:100, -1] = np.nan
    assert most_telling(points, SHARES, 2) == [4, 5]


def test_lines_are_drawn_against_a_measured_term_before_any_indicator(rng):
    indicators, measured = rng.integers(2, size=(100, 2)), rng.normal(size=(100, 2))
    terms = np.column_stack([np.ones(100), indicators, measured])
    coefficients, weights = np.array([[0, 0, 0, 1, 1], [99, 20, 50, 1, 2]]), np.full(2, 0.5)
    assert _most_separating(terms, coefficients, weights) == 4
    assert _most_separating(terms[:, :3], coefficients[:, :3], weights) == 2


@pytest.mark.parametrize(
    ("slopes", "units", "expected"),
    [
        ([[5, 1], [5, -1]], [1, 1], 2),  # Crossing lines beat steep ones.
        ([[1, 5], [1, 5]], [1, 1], 2),  # Of parallel lines, the steeper.
        ([[9, 1], [-9, -1]], [1, 100], 2),  # A term's units do not count.
        ([[9, 1], [-9, -1]], [1, 1], 1),
    ],
)
def test_lines_are_drawn_against_the_term_that_parts_them(slopes, units, expected, rng):
    terms = np.column_stack([np.ones(100), rng.normal(size=(100, 2)) * units])
    coefficients = np.column_stack([[0, 99], slopes])
    assert _most_separating(terms, coefficients, np.full(2, 0.5)) == expected


@pytest.mark.parametrize("repeats", [1, 8])
def test_functions_of_a_term_are_told_from_terms_that_only_never_contradict_it(repeats, rng):
    x = rng.uniform(1, 10, 60)
    functions = [(x - 5) ** 2, np.log(x).round(2), np.maximum(x - 7, 0) ** 3, x > 4, np.sin(2 * x)]
    others = [rng.normal(size=60), x + rng.normal(0, 0.5, 60), rng.random(60) < 0.2]
    terms = np.column_stack([np.ones(60), *functions, x, *others]).repeat(repeats, axis=0)
    terms = np.column_stack([terms, np.arange(len(terms)) == 3])
    assert _functions_of(terms, 6) == [1, 2, 3, 4, 5, 6]
    assert [_source(terms, term) for term in range(1, 11)] == [6] * 6 + [7, 8, 9, 10]


def test_three_visits_show_a_square_but_not_a_product(rng):
    time, is_treated = np.tile([0.0, 1.0, 2.0], 20), np.arange(60) >= 30
    square = (time - 1) ** 2 + rng.normal(0, 1e-15, 60)
    terms = np.column_stack([np.ones(60), time, square, is_treated, time * is_treated])
    assert _functions_of(terms, 1) == [1, 2]
