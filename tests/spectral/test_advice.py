"""`Spectrum.sweeps_for`, and the advice that ends a printed spectrum."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda.cli.main import main
from fastda.sandwich import FiniteDA

from ..naive import DATA_1, PAPER

STORED = Path(__file__).parents[1] / "stored" / "format-4"
COIN = fastda.Mixture(fastda.TwoPointBernoulli(0.1), 2, equal_weights=True)
SWAP = [[0, 1], [1, 0]]


def with_gap(gap, *, is_bound=False):
    eigenvalues, confidence = np.array([1 - gap, 0, 0]), 0.95 if is_bound else None
    return fastda.Spectrum(eigenvalues, np.zeros(3), gap, 0.0, is_bound, confidence)


def calls(found):
    """The arguments of each call of `sample` that is advised."""
    printed = re.findall(r"sample\(model, data, (.*)\)", str(found))
    return [eval(f"dict({arguments})") for arguments in printed]


def worst_variance_ratio(chain):
    """The most that any function's mean varies in a long run, against independent draws."""
    law, identity = chain.stationary, np.eye(len(chain.matrix))
    fundamental = np.linalg.inv(identity - chain.matrix + law)
    centring = identity - law
    ratios = np.linalg.eigvals((2 * fundamental - identity) @ centring).real
    return ratios.max()


@pytest.mark.parametrize(
    ("joint", "move"),
    [
        ([[5, 1, 0], [1, 3, 1], [0, 1, 7]], None),
        ([[9, 1], [1, 9]], SWAP),
        ([[9, 1, 0], [1, 9, 0], [2, 2, 5]], [[0, 1, 0], [1, 0, 0], [0, 0, 1]]),
    ],
    ids=["positive", "only negative", "a negative one is the largest in size"],
)
def test_the_sweeps_are_those_of_the_slowest_function(joint, move):
    chain = FiniteDA(joint, move)
    assert chain.spectrum().sweeps_for(250) == pytest.approx(250 * worst_variance_ratio(chain))


@pytest.mark.parametrize("move", [None, SWAP])
def test_the_warm_up_shrinks_the_distance_as_is_claimed(move):
    chain = FiniteDA([[99, 1], [1, 99]], move)
    warmup = int(re.search(r"warm-up of (\d+)", str(chain.spectrum()))[1])
    assert math.exp(-21) < chain.chi_squared(0, warmup) / chain.chi_squared(0, 0) <= math.exp(-20)


def test_tiny_gaps_keep_their_digits():
    assert with_gap(1e-40).sweeps_for(400) == pytest.approx(8e42)
    assert with_gap(1.0).sweeps_for(2.5) == 2.5
    underflowed = fastda.load(STORED / "tiny-gap.npz").mda  # Its gap is 2.01e-444.
    assert underflowed.sweeps_for(400) == math.inf
    assert str(underflowed).endswith("up to 3.99e+446 sweeps, after a warm-up of 4.98e+444.")


def test_a_bound_on_the_gap_gives_bounds_on_the_lengths():
    assert str(with_gap(0.01)).endswith("up to 79,600 sweeps, after a warm-up of 1,000.")
    bound = with_gap(0.01, is_bound=True)
    assert bound.sweeps_for(400) == pytest.approx(79_600)
    assert str(bound).endswith("at least 79,600 sweeps, after a warm-up of at least 1,000.")


def test_a_chain_that_never_mixes_says_so():
    assert with_gap(0.0).sweeps_for(1) == math.inf
    assert "never forgets" in str(with_gap(0.0))
    assert "never forgets" in str(FiniteDA(np.eye(2), SWAP).spectrum())


@pytest.mark.parametrize("bad", [0, -1, math.nan, math.inf, "400", None, True, [400]])
def test_bad_numbers_of_draws_are_refused(bad):
    with pytest.raises((TypeError, ValueError), match="effective_draws must be"):
        with_gap(0.5).sweeps_for(bad)


def test_only_a_lone_spectrum_is_cut_short():
    found = fastda.spectrum(PAPER, DATA_1[:6], n_eigenvalues=14, tol=0.01, rng=0)
    assert "eigenvalue 14" in str(found) and "more" not in str(found)
    alone = str(found.mda)
    assert "eigenvalue 10" in alone and "eigenvalue 11" not in alone and "and 4 more" in alone


def test_the_chain_method_advises_on_both_sides():
    found = fastda.load(STORED / "two-sided.npz")
    least, most = calls(found)
    assert least["draws"] == math.ceil(found.fs.sweeps_for(400) / 4)
    limit = found.fs.upper_limit
    assert most["draws"] == math.ceil(100 * (1 + limit) / (1 - limit))
    assert most["warmup"] == math.ceil(10 / (1 - limit))
    for words in ("MDA takes at least", "\nFS takes at least", "limit, FS takes up to"):
        assert words in str(found)
    assert "chain takes at least" in str(found.fs) and "limit, it takes up to" in str(found.fs)


def test_a_long_run_is_thinned_and_an_endless_one_is_not_advised():
    found = fastda.load(STORED / "spectra.npz")
    (call,) = calls(replace(found, fs=with_gap(1e-4)))
    assert call["draws"] <= 5000
    assert 1 <= 4 * call["draws"] * call["thin"] / with_gap(1e-4).sweeps_for(400) < 1.001
    endless = replace(found, fs=with_gap(1e-12))
    assert calls(endless) == [] and 'algorithm="jump"' in str(endless)


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_the_advised_run_gives_400_effective_draws():
    """They are the posterior's variance over that of a run's mean, here from 200 runs."""
    (call,) = calls(fastda.spectrum(PAPER, DATA_1, rng=0))
    runs = 200
    post = fastda.sample(PAPER, DATA_1, **call | {"chains": runs * call["chains"]}, rng=0, n_jobs=1)
    apart = np.ptp(post.draws["mean"], axis=-1).reshape(runs, -1)  # Nearly the slowest quantity.
    effective = apart.var() / apart.mean(axis=1).var(ddof=1)
    margin = 3 * math.sqrt(2 / runs)
    assert 400 * (1 - margin) < effective < 800 * (1 + margin)


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
@pytest.mark.parametrize("given", [{"groups": [0, 0, 1, 2]}, {"frequency": [1, 2, 1, 1]}])
def test_the_advised_call_runs_the_chain_that_was_measured(given):
    data = [0, 0, 1, 1]
    found = fastda.spectrum(COIN, data, tol=0.05, rng=0, n_jobs=1, **given)
    call = re.search(r"sample\(.*\)", str(found))[0]
    post = eval(call, {"sample": fastda.sample, "model": COIN, "data": data, **given})
    for name, values in given.items():
        np.testing.assert_array_equal(getattr(post, name), values)


@pytest.mark.parametrize("pairs", [5, 5000], ids=["ordinary", "past a float"])
def test_the_json_of_a_spectrum_has_the_printed_advice(pairs, tmp_path, capsys):
    found = fastda.spectrum(COIN, [0, 1] * pairs)
    found.save(path := str(tmp_path / "spectra.npz"))
    assert main(["show", path, "--json"]) == 0
    advice = json.loads(capsys.readouterr().out)["advice"]
    fs = advice["fs"]
    assert f"FS takes up to {fs['sweeps']:,} sweeps, after a warm-up of {fs['warmup']:,}" in str(
        found
    )
    assert fs["sweeps"] == np.ceil(found.fs.sweeps_for(advice["effective_draws"]))
    assert (advice["mda"]["sweeps"] is None) == (pairs > 5)
