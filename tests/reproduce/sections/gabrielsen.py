"""Gabrielsen, Zagaglia, Kirchner and Liu: do weighted skewness and kurtosis improve RiskMetrics?"""

import math

from tests.reproduce.document import findings, section, table
from tests.reproduce.runs import backtest, days_of, fit

FORECASTS = 500
FLAGS = "--refit-every 20 --refit-lag 0 --levels 0.99 --quantile cornish-fisher"
# For the S&P 500, from the paper's tables 2 to 4.
ESTIMATES = {
    "garch-normal": {"mu": 0.047, "omega": 0.007, "alpha": 0.070, "beta": 0.925},
    "ewma-sk": {"decay": 0.973, "s_decay": 0.969, "k_decay": 0.929},
}
HITS = {"hs": (9, 13), "fhs": (9, 16), "riskmetrics": (14, 0), "ewma-sk": (11, 1), "garch-normal": (11, 0)}  # 1 day, 10


def build():
    crisis = days_of("daily/sp500_1987_2009.csv", first="1992-01-02")
    closes = days_of("daily/spx_oxford_man.csv", last="2011-06-29")[["date", "close"]]
    fits = fit(crisis, ESTIMATES)
    estimates = [
        [f"`{model}`", name, f"{fits[model]['params'][name]:.4f}", f"{value:.3f}"]
        for model, values in ESTIMATES.items()
        for name, value in values.items()
    ]
    window = len(closes) - 1 - FORECASTS
    same = _one_day(closes, window)
    earlier = _one_day(crisis, len(crisis) - FORECASTS)
    rows = [
        [f"`{model}`", _hits(same[model]), one, _ten_day(closes, window, model), ten, _hits(earlier[model])]
        for model, (one, ten) in HITS.items()
    ]
    return section(
        "Gabrielsen and others: EWMA-SK",
        f"Estimates on `sp500_1987_2009.csv` from 1992 to {crisis['date'].iloc[-1]}. The paper goes to July 2009. "
        "Our `ewma-sk` bounds its skewness and kurtosis.",
        table(["Model", "Parameter", "Ours", "Paper"], estimates, text_columns=2),
        f"Hits at 99% in {FORECASTS} days, with `{FLAGS}`. The window is all earlier days, for `hs` and `fhs` too, "
        f"whose window the paper does not give. The paper's test period, {_period(same)}, is taken from the closes in "
        f"`spx_oxford_man.csv`. The crisis is the end of `sp500_1987_2009.csv`, {_period(earlier)}. Ten-day windows "
        "overlap, and are scaled by √10, or for `ewma-sk` by its moments. Zones apply the binomial rule to all days.",
        table(["Model", "One day", "Paper", "Ten days", "Paper", "One day, crisis"], rows),
        findings(
            _shape_moves(fits["ewma-sk"]["params"]), *_findings(same, "Paper's period"), *_findings(earlier, "Crisis")
        ),
    )


def _one_day(days, window):
    return {model: item for (model, _), item in backtest(days, HITS, f"--window {window} {FLAGS}").items()}


def _ten_day(days, window, model):
    scaling = "moments" if model == "ewma-sk" else "sqrt"
    return backtest(days, [model], f"--window {window} {FLAGS} --horizon 10 --scaling {scaling}")[model, 0.99]["hits"]


def _hits(item):
    return f"{item['hits']} ({item['basel']['whole_sample_zone']})"


def _period(items):
    return f"{items['hs']['first_date']} to {items['hs']['last_date']}"


def _shape_moves(params):
    decays = params["s_decay"], params["k_decay"]
    lives = [f"{math.log(0.5) / math.log(decay):,.0f} days" if decay < 1 else "for ever" for decay in decays]
    return "Skewness and kurtosis react within months", max(decays) < 0.99, "Half-lives of {} and {}".format(*lives)


def _findings(items, period):
    ours, plain, garch = (items[model]["hits"] for model in ("ewma-sk", "riskmetrics", "garch-normal"))
    miss, plain_miss, garch_miss = (abs(hits - FORECASTS / 100) for hits in (ours, plain, garch))
    return [
        ("EWMA-SK is nearer the 5 hits due than RiskMetrics", miss < plain_miss, f"{period}: {ours} against {plain}"),
        ("EWMA-SK is at least as near as GARCH", miss <= garch_miss, f"{period}: {ours} against {garch}"),
    ]
