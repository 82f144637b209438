"""The default beside arch, and beside the best single model in hindsight."""

import numpy as np
import pandas as pd

import tailwatch
from tailwatch.core.backtests.comparison import diebold_mariano
from tailwatch.core.backtests.scores import fz0_losses
from tests.reproduce.candidates import DOW, LEVEL, MODELS, REFIT_EVERY, every_series
from tests.reproduce.document import section, table
from tests.reproduce.runs import data
from tests.support.arch_peer import roll_arch

NEAR = 0.02


def build():
    series = every_series()
    rows = [_row(each) for each in series if each.file != DOW]
    return section(
        "The default model",
        f"Mean FZ0 at 97.5%, out of sample, with `--refit-every {REFIT_EVERY} --refit-lag 0`. Lower is better. "
        "Its members are in [default-model.md](default-model.md).",
        _against_arch(series[0]),
        f"The best single model is picked afterwards, from those of {', '.join(f'`{name}`' for name in MODELS)} that "
        f"the series allows. The aim is a gap of at most {NEAR}.",
        table(["Series", "Best single model", "Window", "Days", "Its score", "The default", "Gap"], rows, 2),
        _on_the_dow([each for each in series if each.file == DOW]),
    )


def _against_arch(spx):
    path = data(spx.file)
    ours = tailwatch.backtest(path, levels=LEVEL, window=spx.window, refit_every=REFIT_EVERY, refit_lag=0)
    theirs = roll_arch(pd.read_csv(path, index_col="date")["return"], spx.window, REFIT_EVERY, [LEVEL])
    default, peer = (
        fz0_losses(*100 * frame[["return", "var", "es"]].to_numpy().T, 1 - LEVEL)
        for frame in (ours[ours["model"] == "ensemble"], theirs)
    )
    assert np.allclose(default, spx.losses(spx.default()), atol=1e-6), "the candidates are rolled as the engine would"
    outcome = diebold_mariano(peer, default)
    return (
        f"On {len(default):,} days of `{path.name}`, the default scores {default.mean():.4f} and arch's skew-t GJR "
        f"{peer.mean():.4f}. Diebold–Mariano is {outcome.statistic:.2f}, with a two-sided p of {outcome.p_value:.4f}."
    )


def _scores(series):
    return pd.Series({name: series.losses(each).mean() for name, each in series.forecasts.items()})


def _gap(series):
    return series.losses(series.default()).mean() - _scores(series).min()


def _row(series):
    scores, gap = _scores(series), _gap(series)
    figures = f"{scores.min():.3f}", f"{scores.min() + gap:.3f}", f"{gap:+.3f}" if gap <= NEAR else f"**{gap:+.3f}**"
    return [series.name, f"`{scores.idxmin()}`", f"{series.window:,}", f"{len(series.returns):,}", *figures]


def _on_the_dow(stocks):
    gaps = pd.Series({each.name: _gap(each) for each in stocks}).sort_values(ascending=False)
    scores = pd.DataFrame(map(_scores, stocks))
    default = np.mean([each.losses(each.default()).mean() for each in stocks])
    misses = ", ".join(f"{name} ({gap:+.3f})" for name, gap in gaps[gaps > NEAR].items()) or "none"
    most_near = (scores.sub(scores.min(axis=1), axis=0) <= NEAR).sum()
    return (
        f"Over the {len(stocks)} Dow stocks, 1991–2009, the default averages {default:.3f}, and the best single model, "
        f"`{scores.mean().idxmin()}`, {scores.mean().min():.3f}. With the best picked stock by stock, the default is "
        f"within {NEAR} on {(gaps <= NEAR).sum()} of them; the most for any one model is {most_near.max()}. "
        f"It misses on {misses}."
    )
