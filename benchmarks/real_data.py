"""Held-out log-likelihoods on real data: the default, two textbook copulas and a vine.

It needs scikit-learn, skfolio and pyvinecopulib, which metaellip itself does not. Arguments are
further CSV files. A first column of dates or row names is left out, and so are incomplete rows.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyvinecopulib as pv
import textbook
from joblib import Parallel, delayed
from skfolio.datasets import load_sp500_dataset
from sklearn.datasets import load_breast_cancer

import metaellip as me

FOLDS = 5


def datasets(paths):
    returns = np.log(load_sp500_dataset()).diff().to_numpy()
    yield "breast cancer", load_breast_cancer().data
    yield "shares, 500 days", returns[-500:]
    yield "shares, 2000 days", returns[-2000:]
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


def _vine(u, families, criterion):
    controls = pv.FitControlsVinecop(family_set=families, selection_criterion=criterion)
    found = pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)
    return lambda v: np.log(found.pdf(np.asfortranarray(v)))


def sparse_vine(u):
    return _vine(u, list(pv.BicopFamily), "mbicv")


def full_vine(u):
    return _vine(u, [family for family in pv.BicopFamily if family != pv.BicopFamily.tll], "aic")


def held_out(model, u):
    """Each row's log-density under the fit to the ranks of the other folds, and a fit's time."""
    fold, logs = np.random.default_rng(1).permutation(len(u)) % FOLDS, np.empty(len(u))
    started = time.process_time()
    for k in range(FOLDS):
        logs[fold == k] = model(me.pseudo_observations(u[fold != k]))(u[fold == k])
    return logs, (time.process_time() - started) / FOLDS


if __name__ == "__main__":
    models = [default, textbook.gaussian, textbook.student, sparse_vine, full_vine]
    for name, x in datasets(sys.argv[1:]):
        results = Parallel(-1)(delayed(held_out)(model, uniforms(x)) for model in models)
        print(f"{name}, {len(x)} × {x.shape[1]}")
        for model, (logs, seconds) in zip(models, results, strict=True):
            # A vine's density can overflow. Such a row then counts for neither side.
            lost = ~np.isfinite(logs)
            logs = np.where(lost, results[0][0], logs)
            gaps = results[0][0] - logs
            print(
                f"  {model.__name__:16} {logs.sum():9.1f}   default's lead {gaps.sum():+8.1f} "
                f"± {gaps.std(ddof=1) * len(x) ** 0.5:5.1f}   {seconds:.2f} s a fit"
                + f"; {lost.sum()} row(s) without a density"
                * bool(lost.any()),
                flush=True,
            )
