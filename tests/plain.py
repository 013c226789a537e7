"""The method written out densely, with nothing of the library's: slow, and easy to check by eye."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from glmgof import ChiSquareMixture


@dataclass(eq=False)
class Plain:
    """A Poisson-log, negative binomial-log or binomial-logit GLM fit, with the probabilities of each row."""

    fit: object

    def __post_init__(self):
        source, mean = self.fit.model, self.fit.fittedvalues[:, None]
        damping = 1 / (1 + getattr(source.family, "alpha", 0) * mean)
        if type(source.family).__name__ == "NegativeBinomial":
            self.y, law = source.endog, stats.nbinom(1 / source.family.alpha, damping)
        elif type(source.family).__name__ == "Poisson":
            self.y, law = source.endog, stats.poisson(mean)
        else:
            self.y, law = np.rint(source.endog * source.n_trials), stats.binom(source.n_trials[:, None], mean)
        self.counts = np.maximum(law.ppf(1e-13), 0) + np.arange((law.isf(1e-13) - law.ppf(1e-13)).max() + 1)
        self.mass = law.pmf(self.counts)
        self.top = law.cdf(self.counts[:, :1] - 1) + np.cumsum(self.mass, axis=1)
        self.residual = damping * (self.counts - law.mean())
        self.design, self.n = source.exog, len(self.y)
        self.inverse = np.linalg.inv(self.design.T @ (damping**2 * law.var() * self.design) / self.n)
        # Several statistics share these.
        self.steps, self.on_nodes = cache(self.steps), cache(self.on_nodes)

    def jumps(self, process):
        return {"untransformed": self.counts, "f": self.top, "g": self.top - self.mass}[process]

    def totals(self, process, t, mass):
        """For each row and each t, the mass of the counts that the process has reached."""
        sums = np.hstack([np.zeros((self.n, 1)), np.cumsum(mass, axis=1)])
        jumps = np.maximum.accumulate(self.jumps(process), axis=1)
        return np.array([row[np.searchsorted(at, t, side="right")] for row, at in zip(sums, jumps, strict=True)])

    def covariance(self, process, t):
        a = self.totals(process, t, self.mass)
        w, g = a.mean(axis=0), self.totals(process, t, self.mass * self.residual).T @ self.design / self.n
        return np.minimum.outer(w, w) - a.T @ a / self.n - g @ self.inverse @ g.T

    def steps(self, process):
        """Where each step starts, its length, the expected curve and the process."""
        t, place = np.unique(np.round(self.jumps(process), 13), return_inverse=True)
        expected, observed = (
            np.cumsum(np.bincount(place.ravel(), mass.ravel())) / self.n
            for mass in (self.mass, self.counts == self.y[:, None])
        )
        lengths = np.diff(expected, prepend=0) if process == "untransformed" else np.diff(t, append=1)
        return t, lengths, expected, np.sqrt(self.n) * (observed - expected)

    def on_nodes(self, process, nodes=1500):
        """Every step if they are few, else midpoints: the step that holds each, its length, and the covariance."""
        t, lengths, _, _ = self.steps(process)
        if process == "untransformed":
            return np.arange(len(t)), lengths, self.covariance(process, t)
        if len(t) <= nodes:
            return np.arange(len(t)), lengths, self.covariance(process, t + lengths / 2)
        edges = np.sin(np.linspace(0, np.pi / 2, nodes + 1)) ** 2
        middles = (edges[1:] + edges[:-1]) / 2
        step = np.searchsorted(t, middles, side="right") - 1
        return step, np.diff(edges) * (step >= 0), self.covariance(process, middles)

    def test(self, statistic, process):
        t, lengths, w, values = self.steps(process)
        inner = (w > 1e-11) & (w < 1 - 1e-11)
        density = inner / np.where(inner, w * (1 - w), 1) if statistic == "A2" else np.ones(len(t))
        weights = density * lengths
        centred = values - (statistic == "U2") * (weights @ values)
        step, node_lengths, covariance = self.on_nodes(process)
        on_nodes = node_lengths * density[step]
        if statistic == "U2":
            covariance = covariance - on_nodes @ covariance
            covariance = covariance - (covariance @ on_nodes)[:, None]
        eigenvalues = np.linalg.eigvalsh(np.sqrt(np.outer(on_nodes, on_nodes)) * covariance)
        return weights @ centred**2, ChiSquareMixture(eigenvalues[eigenvalues > 1e-12])
