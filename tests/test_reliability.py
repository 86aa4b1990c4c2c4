import copy
import json
import pickle

import pytest

import fastda
from fastda.reliability import Kind

from .naive import DATA_1, PAPER
from .test_storage import STORED


def test_a_warning_is_a_string_that_keeps_its_kind(tmp_path):
    with pytest.warns(fastda.ReliabilityWarning) as caught:
        post = fastda.sample(PAPER, DATA_1, draws=20, rng=0)
    post.save(tmp_path / "fit")
    for same in (
        fastda.load(tmp_path / "fit"),
        pickle.loads(pickle.dumps(post)),
        copy.deepcopy(post),
    ):
        assert same.warnings == (str(caught[0].message),)
        assert same.warnings[0].kind is caught[0].message.args[0].kind is Kind.UNCONVERGED
    assert json.loads(json.dumps(post.warnings)) == [str(caught[0].message)]


def test_the_warnings_of_an_older_file_get_their_kinds():
    (warning,) = fastda.load(STORED[1] / "normal.npz").warnings
    assert warning.kind is Kind.UNCONVERGED


def test_the_summary_shows_how_many_jumps_were_accepted():
    assert "% of jumps accepted" in str(fastda.sample(PAPER, DATA_1, rng=0).summary())
    assert "jumps" not in str(fastda.sample(PAPER, DATA_1, algorithm="fs", rng=0))
