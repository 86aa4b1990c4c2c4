"""The examples of Hobert, Roy and Robert (2011), section 6, recomputed."""

import csv
import io
from pathlib import Path
from typing import Any

import numpy as np

from . import storage
from .bernoulli import exact_chains
from .families.normal import Normal
from .models.mixture import Mixture
from .spectral.matrix.matrices import transition_matrix
from .spectral.results import Spectra
from .tables import table, with_error

MODEL = Mixture(Normal(mean=0, kappa=1, shape=2, scale=0.5), k=2)
DATA_SETS = {
    1: (0.2519, 2.529, -0.2930, 2.799, 3.397, 0.5596, 2.810, 2.541, 2.487, -0.1937),
    2: (0.6699, 3.408, 0.1093, 3.289, -0.1407, 3.525, 2.454, 0.2716, -0.7443, 3.570),
}

# What the paper prints for rho = 1/10, shown beside our toy values.
_PUBLISHED_MATRIX = (
    (0.10138, 0.39862, 0.39862, 0.10138),
    (0.00241, 0.99457, 0.00061, 0.00241),
    (0.00241, 0.00061, 0.99457, 0.00241),
    (0.10138, 0.39862, 0.39862, 0.10138),
)
_PUBLISHED_EIGENVALUES = {10: (0.99395, 0.19795), 20: (0.99996, 0.15195)}
_RHOS = {"1/10": 1 / 10, "1/5": 1 / 5, "1/3": 1 / 3, "9/20": 9 / 20}
_EVEN_SIZES = range(2, 101, 2)

NormalCases = dict[tuple[int, int], Spectra]  # By data set and m.


def _balanced(rho: float, m: int) -> Any:
    return exact_chains(rho, np.arange(m) % 2)


def bernoulli_tables() -> str:
    """Return section 6.1's matrix and eigenvalues, beside the published ones."""

    def cells(*rows: Any) -> list[str]:
        return [" ".join(f"{value:.5f}" for value in row) for row in rows]

    matrix = zip(_balanced(0.1, 10).mda, _PUBLISHED_MATRIX, strict=True)
    values = (
        [m, *cells(_balanced(0.1, m).eigenvalues[:2], printed)]
        for m, printed in _PUBLISHED_EIGENVALUES.items()
    )
    return "\n\n".join(
        [
            "Section 6.1: the MDA matrix of the Bernoulli mixture (rho = "
            "1/10, five 0s and five 1s)",
            table(
                ["row", "computed", "published"],
                ([i, *cells(*rows)] for i, rows in enumerate(matrix, 1)),
            ),
            table(["m", "MDA, FS computed", "MDA, FS published"], values),
        ]
    )


def normal_cases(seed: int, **options: Any) -> NormalCases:
    """Estimate both spectra for the first 1 to 10 observations of each data set."""
    rng = np.random.default_rng(seed)
    return {
        (number, m): transition_matrix(MODEL, data[:m], rng=rng, **options).spectrum()
        for number, data in DATA_SETS.items()
        for m in range(1, len(data) + 1)
    }


def normal_table(cases: NormalCases, seed: int, draws_per_row: int | None) -> str:
    """Return section 6.2's leading eigenvalues, with their standard errors."""
    rows = (
        [
            *case,
            *(
                with_error(chain.eigenvalues[0], chain.stderr[0])
                for chain in (spectra.mda, spectra.fs)
            ),
        ]
        for case, spectra in cases.items()
    )
    estimator = "pooled Sobol rows"
    if draws_per_row is not None:
        estimator = f"the paper's estimator, {draws_per_row:,} draws a row"
    title = f"Section 6.2: leading eigenvalues of the normal mixture ({estimator}, seed {seed})"
    return f"{title}\n\n{table(['data set', 'm', 'MDA', 'FS'], rows)}"


def write_csv(cases: NormalCases, path: Path) -> None:
    """Write each case's three leading eigenvalues for both chains, then their errors."""
    names = [f"{chain}_{rank}" for chain in ("mda", "fs") for rank in (1, 2, 3)]
    writer = csv.writer(text := io.StringIO())
    writer.writerow(["data_set", "m", *names, *(f"{name}_se" for name in names)])
    for case, s in cases.items():
        values, errors = (*s.mda.eigenvalues, *s.fs.eigenvalues), (*s.mda.stderr, *s.fs.stderr)
        writer.writerow([*case, *(f"{v:.9f}" for v in values), *(f"{e:.2e}" for e in errors)])
    with storage.replacing(path) as file:
        file.write(text.getvalue().encode())


def write_figures(
    cases: NormalCases, folder: Path, formats: tuple[str, ...] = ("png", "pdf"), dpi: int = 300
) -> None:
    """Write figures 1 to 4, and the MDA gaps on a log scale."""
    import matplotlib.pyplot as plt

    from .plots.convergence import against_m
    from .plots.style import new_axes

    toys = {
        rf"$\rho$ = {name}": [_balanced(rho, m) for m in _EVEN_SIZES] for name, rho in _RHOS.items()
    }
    sizes = range(1, 11)
    figures = {}
    for i, chain in enumerate(("MDA", "FS")):
        curves = {
            name: (_EVEN_SIZES, [toy.eigenvalues[i] for toy in chains])
            for name, chains in toys.items()
        }
        figures[f"figure{i + 1}"] = against_m(curves, f"leading eigenvalue of {chain}")
    for n in DATA_SETS:
        curves = {
            c: (sizes, [getattr(cases[n, m], c.lower()).eigenvalues[0] for m in sizes])
            for c in ("MDA", "FS")
        }
        figures[f"figure{n + 2}"] = against_m(curves, f"leading eigenvalue, data set {n}")
    left, right = new_axes(columns=2, size=(10.0, 3.6))
    curves = {name: (_EVEN_SIZES, [toy.gap for toy in chains]) for name, chains in toys.items()}
    against_m(curves, "MDA gap, Bernoulli mixture", left, log=True)
    curves = {f"data set {n}": (sizes, [cases[n, m].mda.gap for m in sizes]) for n in DATA_SETS}
    figures["mda_gap"] = against_m(curves, "MDA gap, normal mixture", right, log=True)

    with plt.rc_context({"pdf.fonttype": 42}):  # Journals refuse Type 3 fonts.
        for name, ax in figures.items():
            for suffix in formats:
                with storage.replacing(folder / f"{name}.{suffix}") as file:
                    ax.figure.savefig(file, format=suffix, dpi=dpi)
            plt.close(ax.figure)
