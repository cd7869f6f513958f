"""Held-out log-likelihoods on real data: the default, the mixture, textbook copulas and vines.

The data are those of `real_sets.py`. Arguments are further CSV files, of which a first column of
dates or row names is left out, and so are incomplete rows. The vines take most of an hour, so their
scores are kept in `build/vines`.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import real_sets
import textbook
from joblib import Parallel, delayed

import metaellip as me

FOLDS = 5
KEPT = Path(__file__).parents[1] / "build/vines"


def datasets(paths):
    for name, read in (real_sets.DEVELOPED_ON | real_sets.HELD_BACK).items():
        yield name, read()
    for path in map(Path, paths):
        frame = pd.read_csv(path)
        first = frame.iloc[:, 0]
        is_label = not pd.api.types.is_numeric_dtype(first) or first.is_monotonic_increasing
        yield path.stem, frame.iloc[:, int(is_label) :].dropna().to_numpy(dtype=float)


def uniforms(x):
    """Ranks with their ties broken at random, since every model here is scored by its density."""
    rng = np.random.default_rng(0)
    ranks = np.column_stack([np.lexsort((rng.random(len(x)), column)).argsort() for column in x.T])
    return (ranks + 0.5) / len(x)


def default(u):
    with warnings.catch_warnings(action="ignore", category=me.FitWarning):
        return me.fit(u).copula.logpdf


def mixture(u):
    with warnings.catch_warnings(action="ignore", category=me.FitWarning):
        return me.fit(u, "elliptical_mixture").copula.logpdf


def _vine(u, families, criterion):
    controls = pv.FitControlsVinecop(family_set=families, selection_criterion=criterion)
    found = pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)
    return lambda v: np.log(found.pdf(np.asfortranarray(v)))


def sparse_vine(u):
    return _vine(u, list(pv.BicopFamily), "mbicv")


def full_vine(u):
    return _vine(u, [family for family in pv.BicopFamily if family != pv.BicopFamily.tll], "aic")


def held_out(model, u):
    """Each row's log-density under the fit to the ranks of the other folds."""
    fold, logs = np.random.default_rng(1).permutation(len(u)) % FOLDS, np.empty(len(u))
    for k in range(FOLDS):
        logs[fold == k] = model(me.pseudo_observations(u[fold != k]))(u[fold == k])
    return logs


def better_vine(name, u):
    found = []
    for model in (sparse_vine, full_vine):
        if not (path := KEPT / f"{name}.{model.__name__}.npy").exists():
            KEPT.mkdir(parents=True, exist_ok=True)
            np.save(path, held_out(model, u))
        found.append(np.load(path))
    return max(found, key=lambda logs: logs[np.isfinite(found).all(axis=0)].sum())


def lead(own, other):
    """A vine's density can overflow. Such a row then counts for neither side."""
    gaps = np.where(np.isfinite(other), own - other, 0)
    return f"{gaps.sum():+.1f} ± {gaps.std(ddof=1) * len(gaps) ** 0.5:.1f}"


def row(name, x):
    u = uniforms(x)
    own, mixed, vine = held_out(default, u), held_out(mixture, u), better_vine(name, u)
    rivals = held_out(textbook.gaussian, u), held_out(textbook.student, u), vine
    leads = [*(lead(own, rival) for rival in rivals), lead(mixed, vine), lead(mixed, own)]
    return " | ".join([name, f"{len(x)} × {x.shape[1]}", *leads])


if __name__ == "__main__":
    print("data | size | default − Gaussian | − Student | − vine | mixture − vine | − default")
    rows = (delayed(row)(name, x) for name, x in datasets(sys.argv[1:]))
    for line in Parallel(-1, return_as="generator")(rows):
        print(line, flush=True)
