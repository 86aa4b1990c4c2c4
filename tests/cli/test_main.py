import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import fastda
from fastda import paper
from fastda.jobs.workers import Workers

from ..naive import DATA_1, PAPER
from ..reference import NORMAL, NORMAL_ERRORS

PRIOR = "--prior mean=0 --prior kappa=1 --prior shape=2 --prior scale=0.5"


@pytest.fixture
def command(command, tmp_path):
    np.savetxt("z.csv", DATA_1[:6], header="z", comments="")
    (tmp_path / "counts.csv").write_text("dead,total\n1,10\n\n2,12\n11,10\n")
    return command


def test_paper_can_take_the_papers_estimator_and_says_so(command, monkeypatch):
    monkeypatch.setattr(paper, "write_figures", lambda *_: None)  # The next test draws them.
    code, out, _ = command("paper --out results --seed 0 --draws-per-row 64")
    assert code == 0 and "the paper's estimator, 64 draws a row" in out


def test_paper_matches_all_twenty_cases(command, tmp_path):
    code, out, _ = command("paper --out results --seed 0")
    assert code == 0 and out.count("0.99395 0.19795") == 2
    with open("results/normal.csv") as file:
        rows = list(csv.DictReader(file))
    names = [f"{chain}_{rank}" for chain in ("mda", "fs") for rank in (1, 2, 3)]
    assert [(int(row["data_set"]), int(row["m"])) for row in rows] == list(NORMAL)
    values, errors = (
        np.array([[float(row[n + end]) for n in names] for row in rows]) for end in ("", "_se")
    )
    assert "pooled Sobol rows" in out and errors.max() < 5e-4
    assert (np.abs(values - list(NORMAL.values())) <= 4 * np.hypot(errors, NORMAL_ERRORS)).all()
    assert (
        len(list(tmp_path.glob("results/*.png"))) == len(list(tmp_path.glob("results/*.pdf"))) == 5
    )


@pytest.mark.parametrize(
    "line",
    [
        "sample -k 2 --draws 2e3",
        "spectrum -k 2 --two-sided",
        "matrix -k 2 --draws-per-row 100",
        "evidence -k 2",
        "evidence -k 1-3",
    ],
)
def test_a_stored_result_shows_as_it_was_printed_and_its_seed_repeats_it(command, tmp_path, line):
    code, printed, _ = command(f"{line} z.csv --out result.npz --plot result.png")
    assert code == 0 and (tmp_path / "result.png").stat().st_size > 5000
    assert command("show result.npz")[:2] == (0, printed)
    seed = json.loads(command("show result.npz --json")[1])["seed"]
    assert f"seed {seed}" in printed
    assert command(f"{line} z.csv --seed {seed} --jobs 1")[1] == printed


def test_json_from_standard_input_is_the_librarys_result(command, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(map(str, DATA_1)).encode()))
    )
    code, out, err = command(f"spectrum - -k 2 {PRIOR} --seed 3 --json")
    found = json.loads(out)
    assert code == 0 and "read 10 rows" in err and "spectrum: 100%" in err
    assert (
        found["fs"]["eigenvalues"] == fastda.spectrum(PAPER, DATA_1, rng=3).fs.eigenvalues.tolist()
    )
    assert found["model"]["family"] == {
        "name": "Normal",
        "mean": 0,
        "kappa": 1,
        "shape": 2,
        "scale": 0.5,
    }


@pytest.mark.parametrize(
    ("flags", "row"),
    [
        ("--family binomial --column dead --trials total --skip-footer 1", "probability[0]"),
        ("--family binomial --column dead --trials 20", "probability[0]"),
        ("--family poisson --column 2", "rate[0]"),
        ("--family latent-class", "probability[0, total, 12]"),
        (
            "--family multivariate-normal --prior mean=0,0 --prior scale=[[2,1],[1,2]]",
            "mean[0, total]",
        ),
    ],
)
def test_each_family_is_reached(command, flags, row):
    code, out, _ = command(f"sample counts.csv -k 1 {flags} --json")
    assert code == 0 and json.loads(out)["summary"][row]["mean"] > 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sample none.csv -k 2", "none.csv: No such file"),
        ("sample z.csv -k 0", "k must be at least 1"),
        ("sample z.csv -k 2 --prior sigma=1", "mean, kappa, shape, scale"),
        ("sample z.csv -k 2 --prior kappa=x", "kappa=VALUE"),
        ("sample z.csv -k 2 --family two-point-bernoulli", "--prior rho="),
        ("sample z.csv -k 2 --family poisson", "line 2 of z.csv has 0.2519"),
        ("sample counts.csv -k 2 --family binomial", "line 5 of counts.csv has more successes"),
        ("sample z.csv -k 2 --thin 1e12 --out missing/fit.npz", "cannot write"),
        ("sample z.csv -k 2 --thin 1e12 --out .", "folder"),
        ("sample z.csv -k 2 --thin 1e12 --out z.csv", "must differ"),
        ("sample z.csv -k 2 --thin 1e12 --plot fit.doc", "--plot"),
        ("sample z.csv -k 2 --checkpoint z.csv", "z.csv"),
        ("matrix z.csv -k 100", "memory"),
        ("sample z.csv -k 2 --jobs 0", "must not be 0"),
        ("sample z.csv -k 2 --prior kappa=-1", "kappa must be positive"),
        ("sample z.csv -k 2 --draws 1e13", "memory"),
        ("show z.csv", "not a fastda file"),
    ],
)
def test_bad_input_exits_with_2_and_a_reason(command, line, message):
    code, out, err = command(line)
    assert (code, out) == (2, "") and message in err


def test_a_full_disk_exits_with_1_and_still_prints_the_result(command, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    code, out, err = command("evidence z.csv -k 2 --out result.npz")
    assert code == 1 and "log evidence" in out and "No space left" in err


def raising(error):
    def broken(*arguments, **keywords):
        raise error

    return broken


@pytest.mark.parametrize(
    "line", ["sample z.csv -k 2", "matrix z.csv -k 2 --checkpoint work", "paper --out results"]
)
def test_a_value_error_within_a_job_is_a_failure(command, monkeypatch, line):
    monkeypatch.setattr(Workers, "run", raising(np.linalg.LinAlgError("singular")))
    code, _, err = command(line)
    assert code == 1 and "singular" in err


def test_a_value_error_after_the_job_is_a_failure(command, monkeypatch):
    monkeypatch.setattr(Figure, "savefig", raising(ValueError("too large")))
    code, out, err = command("evidence z.csv -k 1 --plot a.png")
    assert code == 1 and "log evidence" in out and "too large" in err


def test_another_jobs_checkpoint_is_refused(command):
    assert command("evidence z.csv -k 1 --checkpoint work")[0] == 0
    code, _, err = command("evidence z.csv -k 2 --checkpoint work")
    assert code == 2 and "differs" in err


@pytest.mark.parametrize("name", ["a.PNG", "a.pdf", "a.svg", "a.eps", "a.jpg", "a.tif"])
def test_a_full_disk_leaves_the_old_figure_whole(command, monkeypatch, tmp_path, name):
    line = f"evidence z.csv -k 1 --plot {name}"
    assert command(line)[0] == 0 and (tmp_path / name).stat().st_size > 1000
    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", raising(OSError(28, "No space left on device")))
    assert command(line)[0] == 1 and (tmp_path / name).read_text() == "old"
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("name", ["normal.csv", "figure1.png"])
def test_a_full_disk_leaves_the_papers_old_files_whole(monkeypatch, tmp_path, name):
    spectra = fastda.transition_matrix(PAPER, DATA_1[:3], draws_per_row=8, rng=0).spectrum()
    cases = {(n, m): spectra for n in (1, 2) for m in range(1, 11)}
    (tmp_path / name).write_text("old")
    monkeypatch.setattr(os, "fsync", raising(OSError(28, "No space left on device")))
    with pytest.raises(OSError, match="No space"):
        if name.endswith("csv"):
            paper.write_csv(cases, tmp_path / name)
        else:
            paper.write_figures(cases, tmp_path, dpi=20)
    assert (tmp_path / name).read_text() == "old"


def test_python_dash_m_and_light_imports():
    script = (
        "import runpy, sys, atexit; atexit.register(lambda: print(*sys.modules)); "
        "runpy.run_module('fastda', run_name='__main__')"
    )
    out = subprocess.check_output([sys.executable, "-c", script, "--version"], text=True)
    assert out.startswith(f"fastda {fastda.__version__}")
    assert not {"matplotlib", "arviz", "arviz_stats", "scipy.stats", "pandas"} & set(out.split())


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_job_past_a_memory_cap_is_refused(tmp_path):
    np.savetxt(tmp_path / "z.csv", np.arange(14))
    line = f"ulimit -v 3000000; {sys.executable} -m fastda matrix {tmp_path}/z.csv -k 2"
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    assert done.returncode == 2 and "GB of memory" in done.stderr


def test_membership_names_each_row_and_keeps_text_as_text(command, tmp_path):
    names = ["=1+1", "-2+3", "@x", "é, f", "-5", "a", "b", "c"]
    rows = [[name, 9.5 * (i % 2) + i / 10, "yn"[i % 2]] for i, name in enumerate(names)]
    with open("mixed.csv", "w", encoding="utf-8") as file:
        csv.writer(file).writerows([["name", "x", "answer"], [], *rows])
    code, out, _ = command(
        "sample mixed.csv -k 2 --family independent --membership m.csv --out f.npz"
    )
    with open("m.csv", encoding="utf-8-sig") as file:
        header, *found = csv.reader(file)
    assert code == 0 and "probability[1, answer, n]" in out
    assert header == ["line", "name", "probability_0", "probability_1", "component"]
    lines, ids, first, _, labels = zip(*found, strict=True)
    assert (lines[0], labels) == ("3", ("0", "1") * 4)
    assert ids[:5] == ("'=1+1", "'-2+3", "'@x", "é, f", "-5")
    np.testing.assert_allclose(
        np.array(first, float), fastda.load("f.npz").membership()[:, 0], 1e-6
    )


def test_frequencies_and_kinds_of_column_reach_the_model(command, tmp_path):
    (tmp_path / "table.csv").write_text("visits,n\n0,300\n2,100\n")
    line = "sample table.csv -k 1 --family independent --prior visits=poisson --frequency n --json"
    found = json.loads(command(line)[1])
    assert found["observations"] == 400
    assert found["summary"]["rate[0, visits]"]["mean"] == pytest.approx(0.5, abs=0.01)
