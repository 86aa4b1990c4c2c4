"""Which columns a plot takes when none are named."""

import numpy as np
import pytest

from fastda.posterior.plots.lines import _most_separating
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
