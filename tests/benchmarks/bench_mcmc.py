"""Bayesian realgarch-skewt on 2,600 days, beside adaptive Metropolis in plain NumPy."""

import math
import time

import numpy as np
from scipy import signal

from tailwatch.core.days import RETURN, RV
from tailwatch.core.estimation.analysis import analyse
from tailwatch.core.estimation.convergence import diagnose_chains
from tests.support.days import model_named, real_days, simulated_days, true_point
from tests.support.needs import SHARED_DATA

DAYS, CHAINS, BURN_IN, KEPT = 2600, 4, 4000, 8000


def log_posterior(theta, returns, measures):
    mu, omega, beta, gamma, xi, phi, tau1, tau2, sigma, nu, skew = theta
    if not (0 <= beta < 1 and beta + phi * gamma < 1 and sigma > 0 and 2.05 < nu < 200 and abs(skew) < 0.99):
        return -np.inf
    first = math.log(np.mean((returns - mu) ** 2))
    level = signal.lfilter([1], [1, -beta], np.concatenate(([first], omega + gamma * measures[:-1])))
    z = (returns - mu) * np.exp(-level / 2)
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    a = 4 * skew * c * (nu - 2) / (nu - 1)
    b = math.sqrt(1 + 3 * skew**2 - a**2)
    y = (b * z + a) / (1 + skew * np.sign(b * z + a))
    errors = (measures - xi - phi * level - tau1 * z - tau2 * (z**2 - 1)) / sigma
    daily = -(nu + 1) / 2 * np.log1p(y**2 / (nu - 2)) - level / 2 - errors**2 / 2
    return daily.sum() + len(z) * math.log(b * c / sigma) - math.log(sigma**2 * nu)


def numpy_chain(days, start, errors, seed):
    """It is given the maximum and its standard errors for free."""
    random, data = np.random.default_rng(seed), (100 * days[:, RETURN], np.log(1e4 * days[:, RV]))
    theta, density, root = start, log_posterior(start, *data), np.diag(errors) / 2
    draws = np.empty((BURN_IN + KEPT, len(start)))
    for step in range(len(draws)):
        if 0 < step <= BURN_IN and step % 500 == 0:
            root = np.linalg.cholesky(np.cov(draws[:step].T) + np.diag(1e-3 * errors**2))
        trial = theta + 2.38 / math.sqrt(len(start)) * root @ random.standard_normal(len(start))
        if (found := log_posterior(trial, *data)) - density > -random.standard_exponential():
            theta, density = trial, found
        draws[step] = theta
    return draws[BURN_IN:]


def main():
    plain, bayesian = (model_named("realgarch-skewt", method=each) for each in ("mle", "mcmc"))
    real = SHARED_DATA.exists()
    days = real_days("spx_oxford_man.csv")[:DAYS] if real else simulated_days(plain, true_point(plain), DAYS)
    best, ours = analyse(plain, days), analyse(bayesian, days)
    start, errors = (np.array(list(each.values())) for each in (best.params, best.std_errors))

    began = time.process_time()
    bayesian.forecast(bayesian.estimate(days))
    our_time, began = time.process_time() - began, time.process_time()
    draws = np.array([numpy_chain(days, start, errors, seed) for seed in range(CHAINS)])
    their_time = time.process_time() - began

    print(f"{DAYS:,} {'days of the S&P 500' if real else 'simulated days'}. Each figure is the worst parameter's.\n")
    print("| Sampler | Seconds | R̂ | Effective sample | Effective samples a second | Mean − MLE, in errors |")
    print("|---|--:|--:|--:|--:|--:|")
    our_figures = [np.array(list(each.values())) for each in (ours.r_hat, ours.effective_sample, ours.params)]
    for name, seconds, (r_hat, effective, means) in (
        ("Tailwatch, to a forecast (target: 3 s)", our_time, our_figures),
        ("NumPy", their_time, (*diagnose_chains(draws), draws.mean(axis=(0, 1)))),
    ):
        speed, gap = effective.min() / seconds, (abs(means - start) / errors).max()
        print(f"| {name} | {seconds:.2f} | {r_hat.max():.3f} | {effective.min():,.0f} | {speed:,.0f} | {gap:.2f} |")
