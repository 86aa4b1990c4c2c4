import dataclasses
import json
import re
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda import storage
from fastda.formats import steps
from fastda.formats.step import Step
from fastda.models.problem import Problem

from .calls import assert_identical, without_advice
from .jobs.test_checkpoint import contents, forbid_tasks, forget_retired_classes
from .naive import DATA_1, PAPER, brief, two_groups
from .reference import NORMAL
from .stored.write import CHECKPOINTS, RESULTS

STORED = sorted(Path(__file__).parent.glob("stored/format-*"))


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_survives_a_round_trip(kind, tmp_path):
    result = RESULTS[kind]()
    result.save(tmp_path / "result")
    loaded = fastda.load(tmp_path / "result")
    assert_identical(loaded, result)
    assert repr(loaded) == str(result)
    assert getattr(loaded, "model", None) == getattr(result, "model", None)
    assert [path.name for path in tmp_path.iterdir()] == ["result"]


def written(kinds, prefix=""):
    """Each format's folder, with each of these kinds that its release wrote."""
    return [
        pytest.param(folder, kind, id=f"{folder.name}-{kind}")
        for folder in STORED
        for kind in kinds
        if prefix + kind in json.loads((folder / "printed.json").read_text())
    ]


def test_the_present_format_has_a_sample_of_every_kind():
    printed = json.loads((STORED[steps.present_version() - 1] / "printed.json").read_text())
    assert printed.keys() == {*RESULTS, *(f"checkpoint-{kind}" for kind in CHECKPOINTS)}


@pytest.mark.parametrize(("folder", "kind"), written(RESULTS))
def test_files_of_every_release_open_whole(folder, kind):
    loaded = fastda.load(folder / f"{kind}.npz")
    printed = json.loads((folder / "printed.json").read_text())[kind]
    assert without_advice(str(loaded)) == without_advice(printed)
    assert vars(loaded).keys() == type(loaded).__dataclass_fields__.keys()
    if isinstance(loaded, fastda.Posterior):
        pointwise = loaded.to_datatree(log_likelihood=True)["log_likelihood"]["data"]
        unit = "observation" if loaded.groups is None else "group"
        np.testing.assert_allclose(pointwise.sum(unit), loaded.log_likelihood, atol=1e-4)
    if kind == "spectra":
        assert loaded.fs.upper_limit == pytest.approx(1 - loaded.fs.gap + 2 * loaded.fs.gap_stderr)
    if isinstance(loaded, fastda.TransitionMatrices):
        assert loaded.spectrum().mda.eigenvalues[0] == pytest.approx(0.93243, abs=0.01)


@pytest.mark.parametrize(("folder", "kind"), written(CHECKPOINTS, "checkpoint-"))
def test_checkpoints_of_every_release_resume(folder, kind, tmp_path, monkeypatch):
    forbid_tasks(monkeypatch)
    forget_retired_classes(monkeypatch)
    shutil.copytree(folder / f"checkpoint-{kind}", tmp_path / "work")
    resumed = CHECKPOINTS[kind](checkpoint=tmp_path / "work")
    printed = json.loads((folder / "printed.json").read_text())[f"checkpoint-{kind}"]
    shown = str(resumed)
    if "jumps accepted" not in printed:  # Its release counted them, but did not show them.
        shown = re.sub(r", \d+% of jumps accepted", "", shown)
    assert without_advice(shown) == without_advice(printed)
    assert_identical(CHECKPOINTS[kind](checkpoint=tmp_path / "work"), resumed)


@pytest.mark.parametrize(("folder", "kind"), written(["sample", "evidence"], "checkpoint-"))
def test_a_finished_checkpoint_needs_none_of_the_code_that_ran_it(
    folder, kind, tmp_path, monkeypatch
):
    for name in ("sample_with_jumps", "sample_plainly"):
        monkeypatch.setattr(sys.modules["fastda.sampling.sample"], name, pytest.fail)
    monkeypatch.setattr(sys.modules["fastda.selection.evidence"], "_findings", pytest.fail)
    shutil.copytree(folder / f"checkpoint-{kind}", tmp_path / "work")
    CHECKPOINTS[kind](checkpoint=tmp_path / "work")
    (tmp_path / "work" / "lock").unlink()
    assert contents(tmp_path / "work") == contents(folder / f"checkpoint-{kind}")


@pytest.mark.parametrize(("kind", "last"), [("sample", "0-from-0"), ("evidence", "refine-2")])
@pytest.mark.parametrize("folder", STORED[1:3], ids=lambda folder: folder.name)
def test_older_searches_and_rounds_are_repeated_if_unfinished(folder, kind, last, tmp_path):
    shutil.copytree(folder / f"checkpoint-{kind}", tmp_path / "work")
    (tmp_path / "work" / f"stage-{last}.npz").unlink()
    forged = {"sample": "modes", "evidence": "survey-2"}[kind]  # So that any use of it shows.
    shutil.copy(folder / "normal.npz", tmp_path / "work" / f"stage-{forged}.npz")
    assert_identical(CHECKPOINTS[kind](checkpoint=tmp_path / "work"), CHECKPOINTS[kind](rng=0))


def test_plain_numpy_opens_a_result(tmp_path):
    post = RESULTS["normal"]()
    post.save(tmp_path / "fit.npz")
    with np.load(tmp_path / "fit.npz", allow_pickle=False) as file:
        assert (file["format_version"], file["package_version"]) == (
            len(STORED),
            fastda.__version__,
        )
        np.testing.assert_array_equal(file["draws/mean"], post.draws["mean"])
        np.testing.assert_array_equal(file["data"], post.data)
        fields = json.loads(str(file["contents"]))["fields"]
    assert (
        fields["seed"],
        fields["model"]["fields"]["k"],
        fields["settings"]["fields"]["thin"],
    ) == (0, 2, 1)


@pytest.mark.filterwarnings("ignore:.*little evidence")
def test_a_long_list_of_trials_is_stored_as_an_array(tmp_path):
    trials = np.arange(5, 2005)
    post = brief(fastda.Mixture(fastda.Binomial(trials), 2), trials // 3, draws=2, warmup=0)
    post.save(tmp_path / "fit.npz")
    assert fastda.load(tmp_path / "fit.npz").model == post.model


def test_truncated_damaged_foreign_and_newer_files_are_refused(tmp_path, monkeypatch):
    path, result = tmp_path / "file.npz", RESULTS["normal"]()
    result.save(path)
    whole = path.read_bytes()
    for broken in (
        whole[:3],
        whole[: len(whole) // 2],
        whole[:-1],
        whole[:200] + b"?" + whole[201:],
    ):
        path.write_bytes(broken)
        with pytest.raises(ValueError, match="truncated or damaged"):
            fastda.load(path)
    np.savez(path, x=1)
    with pytest.raises(ValueError, match="not a fastda file"):
        fastda.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(steps, "STEPS", [Step(99)])
        result.save(path)
    with pytest.raises(ValueError, match=r"format 99.* upgrade"):
        fastda.load(path)


def poisson_from(module, **extra):
    """A user's family named Counts, as if this module had defined it."""
    fields = [(name, float, value) for name, value in extra.items()]
    return dataclasses.make_dataclass(
        "Counts", fields, bases=(fastda.Poisson,), frozen=True, namespace={"__module__": module}
    )


def test_users_families_that_share_a_name_are_told_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_RECORDS", dict(storage._RECORDS))
    first, second = poisson_from("json"), poisson_from("csv")
    for kind in (first, second):
        storage.write(tmp_path / "family", kind())
        assert type(storage.read(tmp_path / "family")) is kind
    del storage._RECORDS["user.Counts"]["csv:Counts"]
    with pytest.raises(ValueError, match="import csv, the module that defines Counts"):
        storage.read(tmp_path / "family")


def test_a_family_from_a_script_is_found_where_it_has_moved_unless_that_is_in_doubt(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(storage, "_RECORDS", dict(storage._RECORDS))
    storage.write(tmp_path / "family", poisson_from("__main__", offset=1.0)())
    del storage._RECORDS["user.Counts"]
    moved, _ = poisson_from("json", offset=2.0), poisson_from("csv")
    assert storage.read(tmp_path / "family") == moved(offset=1.0)
    poisson_from("re", offset=3.0)
    with pytest.raises(ValueError, match="several classes are named Counts"):
        storage.read(tmp_path / "family")


def test_a_job_that_format_1_left_unfinished_keeps_its_prior_its_sampler_and_its_work(tmp_path):
    """The checkpoint holds the first two of four segments of each chain, under every default."""
    shutil.copytree(STORED[0] / "checkpoint-unfinished", tmp_path / "work")
    unbroken = fastda.load(STORED[0] / "unfinished-when-finished.npz")
    data, model = unbroken.data, fastda.Mixture(fastda.Normal(), 2)
    with warnings.catch_warnings(action="ignore", category=fastda.ReliabilityWarning):
        post = fastda.sample(
            model, data, draws=20, thin=9000, chains=2, checkpoint=tmp_path / "work"
        )
    assert (post.model, post.settings["algorithm"]) == (unbroken.model, "fs")
    np.testing.assert_array_equal(post.draws["mean"][:, :9], unbroken.draws["mean"][:, :9])
    spread = unbroken.log_likelihood.std()
    assert abs(post.log_likelihood[:, 10:].mean() - unbroken.log_likelihood.mean()) < 1.5 * spread


def test_truth_valued_categories_match_those_of_a_checkpoint_of_format_1():
    truths, codes = (fastda.LatentClass(categories=[each]) for each in ([False, True], [0, 1]))
    as_stored = (storage.encode(family, "", {}, version=1) for family in (truths, codes))
    assert len(set(map(json.dumps, as_stored))) == 1


def records_in(value):
    """Every record within a stored value."""
    if isinstance(value, storage.Record):
        yield value
        value = vars(value)
    if isinstance(value, dict | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from records_in(item)


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_every_stored_record_gets_todays_fields(folder):
    records = [
        record for path in folder.rglob("*.npz") for record in records_in(storage.read(path))
    ]
    assert len(records) > 40
    for record in records:
        assert vars(record).keys() == {field.name for field in dataclasses.fields(record)}


@pytest.fixture
def next_format(monkeypatch):
    """A later release, which has added a field to every kind of record and a setting to sample."""
    extra = dataclasses.field(default="new", init=False)
    extra.name, extra._field_type = "extra", dataclasses._FIELD
    kinds = [cls for homes in storage._RECORDS.values() for cls in homes.values()]
    for cls in kinds:
        if "__dataclass_fields__" in vars(cls):
            monkeypatch.setitem(cls.__dataclass_fields__, "extra", extra)
    monkeypatch.setattr(storage.Record, "extra", "old", raising=False)
    identity = Problem.identity
    monkeypatch.setattr(Problem, "identity", lambda *a, **k: identity(*a, **k) | {"novel": False})
    settings = {"novel": lambda job, record: not job["novel"]}
    step = Step(len(STORED) + 1, added={"Record": {"extra": "old"}}, added_settings=settings)
    monkeypatch.setattr(steps, "STEPS", [*steps.STEPS, step])


@pytest.mark.parametrize(("folder", "kind"), written(RESULTS))
def test_results_open_after_a_field_is_added_to_every_record(folder, kind, next_format):
    loaded = fastda.load(folder / f"{kind}.npz")
    assert {vars(record)["extra"] for record in records_in(loaded)} == {"old"}
    printed = json.loads((folder / "printed.json").read_text())[kind]
    assert without_advice(str(loaded)) == without_advice(printed)


@pytest.mark.parametrize(("folder", "kind"), written(CHECKPOINTS, "checkpoint-"))
def test_checkpoints_resume_after_a_field_is_added_to_every_record(folder, kind, tmp_path, request):
    for name in ("first", "second"):
        shutil.copytree(folder / f"checkpoint-{kind}", tmp_path / name)
    expected = str(CHECKPOINTS[kind](checkpoint=tmp_path / "first"))
    request.getfixturevalue("next_format")
    assert str(CHECKPOINTS[kind](checkpoint=tmp_path / "second")) == expected


def test_a_step_runs_only_on_files_older_than_itself(tmp_path, request):
    found = fastda.spectrum(PAPER, two_groups(30), method="chain", tol=1, max_draws=10**5, rng=0)
    assert found.bulk.eigenvalues[0] < 0.1 < found.fs.eigenvalues[0]
    found.save(tmp_path / "spectra")
    request.getfixturevalue("next_format")
    assert fastda.load(tmp_path / "spectra").bulk.gap == found.bulk.gap


def test_a_job_that_uses_an_added_field_is_not_an_older_job(tmp_path, next_format, monkeypatch):
    shutil.copytree(STORED[-1] / "checkpoint-matrix", tmp_path / "work")
    monkeypatch.setattr(fastda.Mixture, "extra", "new", raising=False)
    with pytest.raises(ValueError, match="differs in its model"):
        CHECKPOINTS["matrix"](checkpoint=tmp_path / "work")


@pytest.mark.parametrize("folder", STORED[:2], ids=lambda folder: folder.name)
def test_matrices_begun_under_the_older_default_keep_it_and_their_work(folder, tmp_path):
    shutil.copytree(folder / "checkpoint-unfinished-matrix", tmp_path / "work")
    unbroken = fastda.load(folder / "unfinished-matrix-when-finished.npz")
    resumed = fastda.transition_matrix(PAPER, unbroken.data, checkpoint=tmp_path / "work")
    assert resumed.settings["draws_per_row"] == 200_000
    np.testing.assert_allclose(resumed.mda, unbroken.mda, atol=1e-5)
    recorded = storage.read(folder / "checkpoint-unfinished-matrix" / "stage-0-from-0.npz")
    np.testing.assert_allclose(np.vstack(recorded)[:32].mean(axis=0), resumed.mda[0], rtol=1e-5)


@pytest.mark.parametrize("folder", STORED[:2], ids=lambda folder: folder.name)
def test_an_older_matrix_method_goes_on_from_its_finished_rounds(folder, tmp_path):
    shutil.copytree(folder / "checkpoint-unfinished-spectrum", tmp_path / "work")
    found = fastda.spectrum(PAPER, DATA_1[:4], tol=2e-5, checkpoint=tmp_path / "work")
    assert found.fs.eigenvalues[0] == pytest.approx(NORMAL[1, 4][3], abs=1e-4)
    assert_identical(
        fastda.spectrum(PAPER, found.data, tol=2e-5, checkpoint=tmp_path / "work"), found
    )
