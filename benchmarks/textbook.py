"""The Gaussian and Student copulas as a textbook fits them. Nothing here comes from metaellip."""

import numpy as np
from scipy import optimize, special, stats


def gaussian(u):
    """The log-density of the Gaussian copula with the correlations of the normal scores."""
    law = stats.multivariate_normal(cov=np.corrcoef(special.ndtri(u).T))

    def logpdf(v):
        z = special.ndtri(v)
        return law.logpdf(z) - stats.norm.logpdf(z).sum(axis=1)

    return logpdf


def student_logpdf(u, corr, df):
    z = stats.t.ppf(u, df)
    return stats.multivariate_t(shape=corr, df=df).logpdf(z) - stats.t.logpdf(z, df).sum(axis=1)


def _best_correlation(z, df, start):
    """Maximise over C, where the rows of `start` @ C, scaled to length one, are a root of Σ."""
    n, dim = z.shape

    def root(flat):
        rows = start @ flat.reshape(dim, dim)
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return rows / lengths, lengths

    def loss(flat):
        unit, lengths = root(flat)
        inverse = np.linalg.inv(unit)
        white = z @ inverse.T
        forms = (white**2).sum(axis=1)
        value = np.linalg.slogdet(unit)[1] + (df + dim) / 2 * np.log1p(forms / df).mean()
        slope = inverse.T @ (np.eye(dim) - (white.T * (df + dim) / (df + forms)) @ white / n)
        slope = (slope - unit * (slope * unit).sum(axis=1, keepdims=True)) / lengths
        return value, (start.T @ slope).ravel()

    found = optimize.minimize(loss, np.eye(dim).ravel(), jac=True, method="L-BFGS-B", tol=1e-11)
    unit = root(found.x)[0]
    return unit @ unit.T


def student_parameters(u):
    """Σ and the degrees of freedom of greatest likelihood."""
    start = np.linalg.cholesky(np.corrcoef(special.ndtri(u).T))
    levels, index = np.unique(u, return_inverse=True)

    def at(log_df):
        df = np.exp(log_df)
        return _best_correlation(stats.t.ppf(levels, df)[index].reshape(u.shape), df, start), df

    best = optimize.minimize_scalar(
        lambda log_df: -student_logpdf(u, *at(log_df)).sum(),
        bounds=(0, np.log(500)),
        options={"xatol": 0.005},
    )
    return at(best.x)


def student(u):
    """The log-density of the Student copula of greatest likelihood."""
    parameters = student_parameters(u)
    return lambda v: student_logpdf(v, *parameters)
