"""The command line's flags and help."""

import argparse
import re
from typing import Any

from .._version import __version__

FAMILIES = (
    "normal",
    "multivariate-normal",
    "student-t",
    "poisson",
    "binomial",
    "latent-class",
    "independent",
    "regression",
    "two-point-bernoulli",
)

_EXAMPLES = {
    "paper": ["fastda paper --out results"],
    "sample": [
        "fastda sample galaxies.csv -k 3 --seed 1 --out fit.npz --plot fit.png",
        "fastda sample trial.xlsx -k 2 --family binomial --column deaths --trials total",
        "fastda sample claims.csv -k 3 --family poisson --column claims --exposure years",
        "fastda sample chicks.csv -k 2 --family regression --response weight --groups chick",
        "fastda sample survey.csv -k 3 --family latent-class --membership classes.csv",
        "fastda sample survey.csv -k 3 --family latent-class --covariate age --outcome vote",
    ],
    "spectrum": ["fastda spectrum galaxies.csv -k 3 --prior kappa=0.1 --json"],
    "matrix": ["fastda matrix ten.csv -k 2 --checkpoint work --out matrices.npz"],
    "evidence": ["fastda evidence galaxies.csv -k 1-8 --plot evidence.png"],
    "show": ["fastda show fit.npz"],
    "compile": ["fastda compile"],
}
_JOBS: dict[str, Any] = {
    "type": int,
    "metavar": "N",
    "help": "the cores to use (default: all that this process may)",
}
_EXIT_CODES = """exit codes:
  0    done, perhaps with warnings
  1    failed while running, as on a full disk or a lost cluster
  2    refused before any work: bad flags, data, output path or checkpoint
  130  stopped by Ctrl-C, or 143 by SIGTERM; a checkpoint is saved first"""


def _range_of_k(text: str) -> list[int]:
    spans = [
        re.fullmatch(r"([0-9]{1,6})(?:(?:-|:|\.\.)([0-9]{1,6}))?", part) for part in text.split(",")
    ]
    values = [k for span in spans if span for k in range(int(span[1]), int(span[2] or span[1]) + 1)]
    if not (all(spans) and values):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, a range such as 1-6, or a list such as 2,3,5"
        )
    return values


def _delimiter(text: str) -> str:
    character = {
        "tab": "\t",
        "\\t": "\t",
        "space": " ",
        "whitespace": " ",
        "comma": ",",
        "semicolon": ";",
    }.get(text, text)
    if len(character) != 1 or character in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one character, 'tab' or 'space'")
    return character


def _count(text: str) -> int:
    try:
        value = int(text) if text.isdigit() else float(text)  # So that 2e5 is a count too.
        if value >= 0 and value == int(value):
            return int(value)
    except (ValueError, OverflowError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 up")


def _add_input(parser: argparse.ArgumentParser, frequency: bool) -> None:
    parser.add_argument(
        "file", help="a CSV, TSV, whitespace, .npy or .xlsx table; - for standard input"
    )
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--column",
        action="append",
        default=[],
        help="a name, a position from 1, or a range such as 2-5; repeat it for several",
    )
    if frequency:
        add(
            "--frequency", metavar="COLUMN", help="the column that says how often each row was seen"
        )
    add("--groups", metavar="COLUMN", help="labels: rows that share one share a component")
    add(
        "--delimiter",
        type=_delimiter,
        help="a character, 'tab' or 'space' (default: found from the file)",
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, . or , (default: found from the file)",
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first line holds the columns' names",
    )
    add("--encoding", help="the text encoding (default: found from the file)")
    add("--sheet", help="the name of the workbook's sheet")
    add("--skip", type=_count, default=0, metavar="N", help="ignore the first N lines")
    add("--skip-footer", type=_count, metavar="N", help="ignore the last N lines")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="MARK",
        help="a cell that means missing, such as -99, in place of the usual marks; "
        "repeat it for several",
    )
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out rows where a value is missing or not a number",
    )


def _add_model(parser: argparse.ArgumentParser, several_k: bool) -> None:
    add = parser.add_argument_group("the model").add_argument
    kind, text = (
        (_range_of_k, "a number, a range such as 1-6, or a list")
        if several_k
        else (int, "the number of components")
    )
    add("-k", type=kind, required=True, help=text)
    add(
        "--family",
        choices=FAMILIES,
        default="normal",
        metavar="NAME",
        help=f"{', '.join(FAMILIES)} (default: normal)",
    )
    add(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one of the family's arguments: a number or a JSON list. For independent, "
        "a column's kind: COLUMN=normal, poisson or latent-class",
    )
    add(
        "--trials",
        metavar="N_OR_COLUMN",
        help="the binomial's trials: one number, or a column's name",
    )
    add("--response", metavar="COLUMN", help="the regression's response; --column picks predictors")
    add("--failures", metavar="COLUMN", help="the binomial's failures, in place of its trials")
    add("--exposure", metavar="COLUMN", help="the Poisson's: a count's mean is rate x exposure")
    add(
        "--covariance",
        choices=["full", "tied", "diag", "tied-diag", "spherical"],
        help="the multivariate normal's form; tied ones serve every component (default: full)",
    )
    add(
        "--equal-variance",
        action="store_true",
        default=None,
        help="give the normal family one variance for all components",
    )
    add(
        "--concentration",
        type=float,
        default=1.0,
        metavar="X",
        help="of the weights' Dirichlet prior (default: 1)",
    )
    add("--equal-weights", action="store_true", help="fix every weight at 1/k")


def _add_second_steps(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "columns that are not fitted",
        "Each flag picks columns as --column does, and can be repeated. With --out fit.npz, the\n"
        "results go in fit.covariates.npz and fit.outcomes.npz; and likewise with --plot.",
    ).add_argument
    several: dict[str, Any] = {"action": "append", "default": [], "metavar": "COLUMN"}
    add("--covariate", dest="covariates", help="regress the component on it", **several)
    add("--outcome", dest="outcomes", help="give each component's mean or shares of it", **several)


def _add_running(parser: argparse.ArgumentParser, checkpoint: bool) -> None:
    add = parser.add_argument_group("running").add_argument
    add(
        "--seed", type=_count, metavar="N", help="(default: a new one, which is printed and stored)"
    )
    add("--jobs", **_JOBS)
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("--quiet", action="store_true", help="report no progress")
    if checkpoint:
        add(
            "--checkpoint",
            metavar="DIR",
            help="record the work here, so that the same command resumes it",
        )


def _add_output(parser: argparse.ArgumentParser, saves: bool, classifies: bool = False) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print JSON in place of a table")
    add("--plot", metavar="FILE", help="write a figure, as .png, .pdf or .svg")
    if saves:
        add("--out", metavar="FILE", help="store the result, for 'fastda show' or fastda.load")
    if classifies:
        add("--membership", metavar="FILE", help="write each row's probabilities, as CSV")


_COUNT: dict[str, Any] = {"type": _count, "metavar": "N"}
_ESTIMATOR = {
    "tol": {
        "type": float,
        "help": "the largest standard error of an entry (default: as accurate as the paper)",
    },
    "draws_per_row": _COUNT
    | {"help": "take the paper's own estimator, which had 200000, in place of pooled rows"},
}

#: For each command that reads data, its purpose and the keywords that it passes on.
COMMANDS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "sample": (
        "draw from the posterior, and print relabelled estimates",
        {
            "algorithm": {
                "choices": ["jump", "fs", "mda"],
                "help": "with jumps between modes, or the paper's two chains (default: jump)",
            },
            "draws": {
                "type": lambda text: text if text == "auto" else _count(text),
                "metavar": "N",
                "help": "kept from each chain, or auto for as few as converge (default: 5000)",
            },
            "warmup": _COUNT
            | {"help": "sweeps before the first draw (default: 1000, or fewer with auto)"},
            "chains": _COUNT | {"help": "(default: 4)"},
            "thin": _COUNT | {"help": "sweeps to each draw (default: as needed; 1 for fs and mda)"},
        },
    ),
    "spectrum": (
        "estimate how fast MDA and FS converge",
        {
            "n_eigenvalues": _COUNT | {"help": "(default: 3)"},
            "tol": {"type": float, "help": "the standard error wanted (default: 0.001)"},
            "method": {"choices": ["auto", "exact", "matrix", "chain"], "help": "(default: auto)"},
            "two_sided": {
                "action": "store_true",
                "help": "give intervals, with an upper limit on FS's eigenvalue",
            },
            "max_draws": _COUNT | {"help": "the budget (default: a few minutes' work)"},
        },
    ),
    "matrix": ("estimate both transition matrices, row by row", _ESTIMATOR),
    "evidence": (
        "compute the marginal likelihood, for one k or several",
        {
            "tol": {
                "type": float,
                "help": "the standard error wanted (default: 0.03, or for several k as needed)",
            }
        },
    ),
}


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of ``fastda`` and its commands."""

    def style(examples: list[str]) -> dict[str, Any]:
        epilog = "\n  ".join(["examples:", *examples]) + f"\n\n{_EXIT_CODES}"
        return {
            "epilog": epilog,
            "formatter_class": argparse.RawDescriptionHelpFormatter,
            "allow_abbrev": False,
        }

    description = "Bayesian finite mixtures: fast Gibbs samplers, and how fast they converge."
    parser = argparse.ArgumentParser(
        "fastda", description=description, **style([lines[0] for lines in _EXAMPLES.values()])
    )
    parser.add_argument("--version", action="version", version=f"fastda {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str, purpose: str, keywords: dict[str, dict[str, Any]]
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            **style(_EXAMPLES[name]),
        )
        for keyword, options in keywords.items():
            subparser.add_argument(f"--{keyword.replace('_', '-')}", **options)
        return subparser

    paper = command("paper", "recompute the paper's tables and figures", _ESTIMATOR)
    paper.add_argument(
        "--out", default="paper", metavar="DIR", help="where to write them (default: paper)"
    )
    _add_running(paper, checkpoint=False)
    for name, (purpose, keywords) in COMMANDS.items():
        subparser = command(name, purpose, keywords)
        _add_model(subparser, several_k=name == "evidence")
        _add_input(subparser, frequency=name != "matrix")
        if name == "sample":
            _add_second_steps(subparser)
        _add_running(subparser, checkpoint=True)
        _add_output(subparser, saves=True, classifies=name == "sample")
    show = command("show", "print or plot a stored result", {})
    show.add_argument("file", help="a file written by --out, or by a result's save method")
    _add_output(show, saves=False)
    command("compile", "compile every kernel now, so that no later job waits", {"jobs": _JOBS})
    return parser
