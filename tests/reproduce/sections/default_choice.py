"""The changes to the default that were tried, on the halves of each series that chose and that confirmed."""

import numpy as np
from scipy.signal import lfilter

from tests.reproduce.candidates import DOW, every_series
from tests.reproduce.document import section, table

GJR, RISKMETRICS, TGARCH = "gjr-skewt", "riskmetrics-skewt", "tgarch-skewt"
REALGARCH, RSRK, LEVERAGE, OVERNIGHT = "realgarch-skewt", "realgarch-rsrk", "realegarch-skewt", "overnight-skewt"
FIRST, SECOND = 0, 1


def mean_of(on_returns=(GJR,), realized=(REALGARCH, RSRK), *, speed=0.0, memory=1.0):
    """Half the weight for each group. With a `speed`, each weight is then times exp(-speed × past losses)."""

    def forecast(series):
        groups = [[name for name in group if name in series.forecasts] for group in (on_returns, realized)]
        members = np.array([series.forecasts[name] for group in groups for name in group])
        shares = np.array([[1 / len(group)] for group in groups for _ in group])
        past = lfilter([0, 1], [1, -memory], [series.losses(each) for each in members])
        weights = shares * np.exp(-speed * (past - past.min(axis=0)))
        return np.sum(weights[:, None] * members, axis=0) / weights.sum(axis=0)

    return forecast


CHOSEN = {
    f"Add `{RISKMETRICS}`": mean_of((GJR, RISKMETRICS)),
    f"Add `{LEVERAGE}`": mean_of(realized=(REALGARCH, LEVERAGE, RSRK)),
    "Add both": mean_of((GJR, RISKMETRICS), (REALGARCH, LEVERAGE, RSRK)),
}
OTHERS = {
    **{f"Add `{name}`": mean_of((GJR, name)) for name in (TGARCH, "egarch-skewt", "ewma-skewt", "fhs")},
    f"Add `{TGARCH}` and `{RISKMETRICS}`": mean_of((GJR, TGARCH, RISKMETRICS)),
    f"Add `{OVERNIGHT}`": mean_of(realized=(REALGARCH, OVERNIGHT, RSRK)),
    f"`{LEVERAGE}` for `{REALGARCH}`": mean_of(realized=(LEVERAGE, RSRK)),
    "Weights from all past scores": mean_of(speed=0.02),
    "Weights from recent scores": mean_of(speed=0.1, memory=0.99),
    f"Add `{RISKMETRICS}`, with weights from recent scores": mean_of((GJR, RISKMETRICS), speed=0.1, memory=0.99),
}


def build():
    series = every_series()
    groups = {
        "S&P 500, SPY and ETFs, with measures": [each for each in series if each.has_measures],
        "Older S&P 500 and DEM/GBP": [each for each in series if not each.has_measures and each.file != DOW],
        "Dow 30": [each for each in series if each.file == DOW],
    }

    def changes(variants, half):
        rows = [[name, *(_change(each, group, half) for group in groups.values())] for name, each in variants.items()]
        return table(["Change", *groups], rows)

    return section(
        "Changes to the default that were tried",
        "A cell is the change in FZ0 at 97.5% from the default's, averaged over the series. Below zero is better. "
        "A member that is added shares its group's half of the weight. Weights from scores are times exp(−0.02 × all "
        "past losses), or exp(−0.1 × past losses that fade by 1% a day).",
        "On the first half of each series' forecasts:",
        changes(CHOSEN | OTHERS, FIRST),
        "On the second half, for those that were chosen:",
        changes(CHOSEN, SECOND),
        f"Adding `{RISKMETRICS}` only where there are no measures is no cure. With the measures of the first group "
        "withheld, it changes their second halves by "
        f"{_change(mean_of((GJR, RISKMETRICS), ()), next(iter(groups.values())), SECOND, mean_of(realized=()))}.",
    )


def _change(variant, group, half, base=lambda series: series.default()):
    gaps = (each.losses(variant(each)) - each.losses(base(each)) for each in group)
    change = np.mean([np.split(each, [len(each) // 2])[half].mean() for each in gaps])
    return f"{change:+.3f}" if round(change, 3) else "0"
