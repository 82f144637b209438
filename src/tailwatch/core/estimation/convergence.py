"""Whether Markov chains have run long enough. `draws` is indexed by chain, step and parameter."""

import numpy as np

from tailwatch.core.days import Floats


def diagnose_chains(draws: Floats) -> tuple[Floats, Floats]:
    """Split R̂ and the effective sample size of each parameter (Gelman and others, Bayesian Data Analysis)."""
    length = draws.shape[1] // 2
    halves = np.concatenate((draws[:, :length], draws[:, length : 2 * length])).transpose(2, 0, 1).copy()
    means = halves.mean(axis=2, keepdims=True)
    spectrum = np.fft.rfft(halves - means, 2 * length)
    covariances = np.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1))[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    overall = covariances[:, :1] + means.var(axis=1, ddof=1)
    with np.errstate(all="ignore"):  # a chain that never moved gives NaN, which passes no test
        correlations = 1 - (within - covariances) / overall
        # Geyer's rule: sum pairs of lags while they stay positive and keep falling.
        pairs = correlations[:, 0 : length - 1 : 2] + correlations[:, 1:length:2]
        time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
        return np.sqrt(overall / within)[:, 0], halves[0].size / np.maximum(time, 1.0)
