"""`cdf` and `sf` against quadrature, for random one-factor Gaussian and Student copulas."""

import time

import numpy as np
from scipy import optimize, special, stats

import metaellip as me


def one_factor(u, loadings, df):
    """P(U ≤ u), as a sum over the common factor and, for Student's copula, the common scale."""
    factor, step = np.linspace(-12, 12, 481, retstep=True)
    limits, scales, weights = special.ndtri(u), np.ones(1), np.ones(1)
    if df:
        scales = np.exp(np.linspace(-30 / df - 3, 2.5, 200))
        limits, weights = stats.t.ppf(u, df), stats.chi.pdf(scales * df**0.5, df) * scales
    gaps = limits * scales[:, None, None] - loadings * factor[:, None]
    given = special.ndtr(gaps / np.sqrt(1 - loadings**2)).prod(axis=2)
    return weights @ given @ stats.norm.pdf(factor) * step / weights.sum()


def error(dim, df, target, rng):
    """The larger relative error of the two, at a random point of probability near `target`."""
    loadings, offsets = rng.uniform(rng.uniform(-0.5, 0.5), 0.95, dim), rng.normal(0, 0.5, dim)
    shift = optimize.brentq(
        lambda s: np.log(one_factor(special.ndtr(offsets + s), loadings, df) / target + 1e-9),
        -9,
        5,
        xtol=0.02,
    )
    u, corr = special.ndtr(offsets + shift), np.outer(loadings, loadings)
    np.fill_diagonal(corr, 1)
    generator = me.generators.student(dim, df) if df else me.generators.gaussian(dim)
    copula, started = me.EllipticalCopula(corr, generator), time.process_time()
    found = np.array([copula.cdf(u), copula.sf(1 - u)])
    seconds = (time.process_time() - started) / 2
    return np.abs(found / one_factor(u, loadings, df) - 1).max(), seconds


if __name__ == "__main__":
    rng = np.random.default_rng(1000)
    for dim in (2, 3, 5, 10, 15, 20):
        cases = [(df, 10.0**-k) for df in (None, 3, 10) for k in (1, 2, 4, 6, 8, 10)]
        errors, seconds = np.array([error(dim, *case, rng) for case in cases]).T
        print(
            f"d = {dim}: median error {np.median(errors):.2%}, worst {errors.max():.2%}, "
            f"{1e3 * np.median(seconds):.0f} ms"
        )
