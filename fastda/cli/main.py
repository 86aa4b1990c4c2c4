"""Running a command, and turning whatever goes wrong into a message and an exit code."""

import os
import secrets
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import fastda

from .. import paper, storage
from ..data.faults import RowError, is_not_a_count
from ..families.fields import changed
from ..jobs.runner import Job, start_job
from ..jobs.signals import exit_on_sigterm
from ..tables import first_few
from . import findings, report
from .arguments import COMMANDS, build_parser
from .compiling import compile_everything
from .membership import write_membership
from .model import model_of, reading_of
from .reader.options import Reading
from .reader.table import Input, read_table

_FIGURES = ".png", ".pdf", ".svg", ".eps", ".jpg", ".tif"


def _say(message: object) -> None:
    print(f"fastda: {message}", file=sys.stderr)


class _RefusalError(Exception):
    """Bad input or arguments, found before the work. Any other error is a failure."""


@contextmanager
def _before_work() -> Iterator[None]:
    """Treat a bad value, or a path that cannot be used, as a refusal."""
    try:
        yield
    except OSError as error:
        raise _RefusalError(_reason(error)) from error
    except (ValueError, TypeError) as error:
        raise _RefusalError(error) from error


def _arose_in_a_job(error: Exception) -> bool:
    """Say whether an error left a function that had been handed its job.

    The library checks its arguments, data, memory and checkpoint before `start_job` yields one.
    """
    for frame, _ in traceback.walk_tb(error.__traceback__):
        is_starting = frame.f_globals["__name__"] == start_job.__module__
        if not is_starting and any(isinstance(each, Job) for each in frame.f_locals.values()):
            return True
    return False


@contextmanager
def _refusing_until_a_job_starts() -> Iterator[None]:
    """Treat a bad value as a refusal if the library finds it before its work."""
    try:
        yield
    except (ValueError, TypeError) as error:
        if _arose_in_a_job(error):
            raise
        raise _RefusalError(error) from error


def _reason(error: OSError) -> str:
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)


def _check_outputs(args: Namespace) -> None:
    given = (getattr(args, flag, None) for flag in ("out", "plot", "membership"))
    paths = [path for path in given if path is not None]
    for step in findings.steps_asked_for(args):
        paths += [findings.path_for(step, path) for path in (args.out, args.plot) if path]
    if len({os.path.realpath(path) for path in (args.file, *paths)}) <= len(paths):
        raise ValueError("the output files must differ from the input and from each other")
    if args.plot is not None and Path(args.plot).suffix.lower() not in _FIGURES:
        raise ValueError(f"--plot must name a file of {', '.join(_FIGURES)}, not {args.plot!r}")
    for path in paths:
        storage.check_writable(path)
    if getattr(args, "checkpoint", None) is not None:
        Path(args.checkpoint).mkdir(parents=True, exist_ok=True)
        storage.check_writable(Path(args.checkpoint) / "job.npz")


def _with_trials(rows: Input, args: Namespace, reading: Reading) -> Input:
    """Say which of a binomial's two columns is which, and turn any failures into trials."""
    (successes, second), values = rows.table.names, rows.table.values
    if args.failures is None:
        hint = "" if args.trials else " (see --failures)"
        reading.notes.append(f"took {successes} as the successes and {second} as the trials{hint}")
        return rows
    if (is_bad := is_not_a_count(values[:, 1])).any():
        line = rows.lines[is_bad.argmax()]
        raise ValueError(f"line {line} of {args.file}: failures must be whole numbers from 0 up")
    reading.notes.append(f"took {successes} + {second} as the trials")
    table = replace(rows.table, values=values.cumsum(axis=1), names=(successes, "trials"))
    return rows._replace(table=table)


def _with_exposure(model: fastda.Mixture, rows: Input, reading: Reading) -> fastda.Mixture:
    """Name the exposure as the file does: the flag may have given a position, or another case."""
    *counts, exposure = rows.table.names
    if len(counts) != 1:
        raise ValueError("with --exposure COLUMN, give one other --column for the counts")
    reading.notes.append(f"took {counts[0]} as the counts and {exposure} as the exposure")
    return replace(model, family=changed(model.family, exposure=exposure))


def _read(args: Namespace, model: fastda.Mixture) -> tuple[fastda.Mixture, Input]:
    """Return the file's rows, and the model with what it learns of their columns."""
    reading = reading_of(args, model.family)
    rows = read_table(args.file, reading)
    names = rows.table.names
    if isinstance(model.family, fastda.Binomial) and len(names) == 2:
        rows = _with_trials(rows, args, reading)
    if args.exposure is not None:
        model = _with_exposure(model, rows, reading)
    what = f"read {len(rows.lines):,} rows of column{'s' * (len(names) > 1)} {first_few(names, 10)}"
    if rows.frequency is not None:
        what += f", seen {np.nansum(rows.frequency):,.0f} times in all"
    if rows.groups is not None:
        what += f", in {len(set(rows.groups.labels)):,} groups by {rows.groups.name}"
    _say("; ".join([what, *reading.notes]))
    return model, rows


@contextmanager
def _workers(args: Namespace) -> Iterator[dict[str, Any]]:
    """Join the Dask cluster, if there is one, and yield the keywords that say how to run."""
    options = {"n_jobs": args.jobs, "progress": not args.quiet}
    if args.scheduler is None:
        yield options
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ValueError(
            "--scheduler needs fastda's dask extra: pip install distributed"
        ) from error
    with Client(args.scheduler) as client, joblib.parallel_config(backend="dask"):
        if not client.nthreads():
            _say(f"waiting for a worker to join {args.scheduler}")
            client.wait_for_workers(1)
        yield options


def _compute(args: Namespace, model: fastda.Mixture, rows: Input) -> Any:
    keywords = {
        name: getattr(args, name, None) for name in (*COMMANDS[args.command][1], "checkpoint")
    }
    keywords = {name: value for name, value in keywords.items() if value is not None}
    function: Any = (
        fastda.transition_matrix if args.command == "matrix" else getattr(fastda, args.command)
    )
    if args.command == "evidence" and len(args.k) > 1:
        function, keywords["k"] = fastda.compare_k, args.k
    keywords |= {} if rows.frequency is None else {"frequency": rows.frequency}
    keywords |= {} if rows.groups is None else {"groups": rows.grouping()}
    try:
        with _workers(args) as options:
            return function(model, rows.table, rng=args.seed, **keywords, **options)
    except RowError as error:
        raise _RefusalError(f"line {rows.lines[error.row]} of {args.file} {error.fault}") from error


def _write_plot(path: str, result: Any) -> None:
    figure = np.ravel(result.plot())[0].figure
    with storage.replacing(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=150)


def _write_second_step(args: Namespace, step: str, result: Any) -> None:
    """Store and plot a second step beside the fit, if the fit is stored or plotted."""
    if args.out is not None:
        result.save(path := findings.path_for(step, args.out))
        _say(f"stored the {step} in {path}")
    if args.plot is not None:
        _write_plot(path := findings.path_for(step, args.plot), result)
        _say(f"plotted the {step} in {path}")


def _analyse(args: Namespace) -> None:
    if args.command == "show":
        with _before_work():
            _check_outputs(args)
            result = fastda.load(args.file)
        if args.plot is not None and not hasattr(result, "plot"):
            raise _RefusalError(f"a {type(result).__name__} has no plot")
    else:
        with _before_work():
            model = model_of(args)
            _check_outputs(args)
            model, rows = _read(args, model)
            findings.refuse_unusable(rows, model.k)
        with _refusing_until_a_job_starts():
            result = _compute(args, model, rows)
    found = {}
    try:
        if getattr(args, "out", None) is not None:
            result.save(args.out)
        if findings.steps_asked_for(args):
            found = findings.second_steps(result, rows)
        if getattr(args, "membership", None) is not None:
            write_membership(args.membership, result, rows)
        if args.plot is not None:
            _write_plot(args.plot, result)
        for step, each in found.items():
            _write_second_step(args, step, each)
        if getattr(args, "out", None) is not None:
            for path in findings.older_files(args.out, found):
                _say(f"warning: {path} was there before, and is not of this fit")
    finally:  # The table is still worth having if the disk is full.
        shown = report.digest(result)
        if args.json:
            print(findings.as_json(result, shown, found), flush=True)
        else:
            print(shown, *found.values(), sep="\n\n", flush=True)
    if args.json:
        for each in (shown, *found.values()):
            for warning in getattr(each, "warnings", ()):
                _say(f"warning: {warning}")


def _paper(args: Namespace) -> None:
    folder, seed = Path(args.out), secrets.randbits(32) if args.seed is None else args.seed
    with _before_work():
        folder.mkdir(parents=True, exist_ok=True)
        storage.check_writable(folder / "normal.csv")
    print(paper.bernoulli_tables(), end="\n\n", flush=True)
    with _refusing_until_a_job_starts(), _workers(args) as options:
        options["progress"] = False if args.quiet else None  # Twenty short jobs would flood a log.
        cases = paper.normal_cases(seed, tol=args.tol, draws_per_row=args.draws_per_row, **options)
    print(paper.normal_table(cases, seed, args.draws_per_row), flush=True)
    paper.write_csv(cases, folder / "normal.csv")
    paper.write_figures(cases, folder)
    _say(f"wrote normal.csv and the figures to {folder}")


def _compile(args: Namespace) -> None:
    with _refusing_until_a_job_starts():
        print(compile_everything(args.jobs))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    args = build_parser().parse_args(argv)
    os.environ["MPLBACKEND"] = "agg"
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # A column's name may not fit the locale.
    try:
        with (
            warnings.catch_warnings(action="ignore", category=fastda.ReliabilityWarning),
            exit_on_sigterm(),
        ):
            {"paper": _paper, "compile": _compile}.get(args.command, _analyse)(args)
    except _RefusalError as error:
        _say(f"error: {error}")
        return 2
    except (ValueError, TypeError) as error:
        _say(f"error: the run failed ({type(error).__name__}: {error})")
        return 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, MemoryError) as error:
        _say(f"error: {_reason(error) if isinstance(error, OSError) else 'out of memory'}")
        return 1
    except (KeyboardInterrupt, SystemExit) as stop:
        resumes = (
            f": the same command resumes from {args.checkpoint}"
            if getattr(args, "checkpoint", None)
            else ""
        )
        _say(f"stopped{resumes}")
        return 130 if isinstance(stop, KeyboardInterrupt) else 143
    return 0
