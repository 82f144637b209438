"""Wang, Yan and Huang: do realized skewness and kurtosis improve VaR?"""

import pandas as pd

from tests.reproduce.document import findings, section, table
from tests.reproduce.runs import data, rejected, run

MODELS = {"realgarch-normal": "RG", "realgarch-sk": "RG-SK", "realgarch-rsrk": "RG-RSRK"}
LEVELS = (0.995, 0.99, 0.985, 0.98, 0.975, 0.95)
WINDOWS = (250, 500, 750)
FLAGS = "--refit-every 1 --refit-lag 0 --quantile cornish-fisher"
# Failure rates in percent on the S&P 500 ETF, with a window of 250: the paper's table 8.
PAPER = {
    "RG": (1.71, 2.30, 2.90, 3.34, 3.81, 5.92),
    "RG-SK": (1.07, 1.75, 2.18, 2.70, 3.10, 5.68),
    "RG-RSRK": (0.68, 0.99, 1.75, 2.14, 2.58, 5.28),
}


def build():
    cases = pd.DataFrame(_case(window, item) for window in WINDOWS for item in _roll(window))
    rows = [["Paper: SPY", 250, model, "", *(f"{rate:.2f}" for rate in rates), ""] for model, rates in PAPER.items()]
    for (symbol, window, model), levels in cases.groupby(["symbol", "window", "model"], sort=False):
        rates = [f"{each.rate:.2f}" + "\\*" * each.rejected for each in levels.itertuples()]
        rows.append([symbol, window, model, f"{levels['n'].iloc[0]:,}", *rates, f"{levels['fz0'].iloc[4]:.3f}"])
    header = ["Symbol", "Window", "Model", "Days", *(f"{100 * (1 - level):.1f}%" for level in LEVELS), "FZ0 at 97.5%"]
    return section(
        "Wang, Yan and Huang: Realized GARCH with higher moments",
        "The paper uses Chinese indices and SPY. We have five-minute IEX bars of three leveraged ETFs, "
        f"`etf_5min.csv.gz`, run with `{FLAGS}`. A case is one symbol, window and level. The cases share their days, "
        "so they are far from independent. RG is `realgarch-normal`.",
        _findings(cases),
        "Failure rates in percent. A star is a Kupiec rejection at 5%.",
        table(header, [*rows[: len(PAPER)], *sorted(rows[len(PAPER) :], key=lambda row: row[:2])], text_columns=3),
    )


def _roll(window):
    flags = f"--window {window} {FLAGS} --levels {','.join(map(str, LEVELS))}"
    items = run("backtest", data("bars/etf_5min.csv.gz"), MODELS, flags)
    return sorted(items, key=lambda item: (list(MODELS).index(item["model"]), -item["level"]))


def _case(window, item):
    rate = 100 * item["hits"] / item["n"]
    return {
        **{name: item[name] for name in ("symbol", "level", "n", "fz0")},
        "window": window,
        "model": MODELS[item["model"]],
        "rate": rate,
        "excess": rate - 100 * (1 - item["level"]),
        "rejected": rejected(item),
    }


def _findings(cases):
    wide = cases.pivot(index=["symbol", "window", "level"], columns="model")
    tail, extreme = (wide[wide.index.get_level_values("level") >= level] for level in (0.975, 0.99))
    miss = wide["excess"].abs()
    nearer, further = (miss["RG-RSRK"] < miss["RG-SK"]).sum(), (miss["RG-RSRK"] > miss["RG-SK"]).sum()
    understates = (tail["rejected"]["RG"] & (tail["excess"]["RG"] > 0)).sum()
    shock_fails, realized_fails = extreme["rejected"]["RG-SK"].sum(), wide["rejected"]["RG-RSRK"].sum()
    scores = wide["fz0"].xs(0.975, level="level")
    wins = ", ".join(f"{model} in {(scores.idxmin(axis=1) == model).sum()}" for model in MODELS.values())
    return (
        findings(
            (
                "RG mostly has too many hits at 2.5% and beyond",
                understates > len(tail) / 2,
                f"Rejected so in {understates} of {len(tail)} cases",
            ),
            (
                "RG-SK is mostly rejected at 1% and 0.5%",
                shock_fails > len(extreme) / 2,
                f"Rejected in {shock_fails} of {len(extreme)}",
            ),
            (
                "RG-RSRK is almost never rejected (here, in at most 5% of cases)",
                realized_fails <= 0.05 * len(wide),
                f"Rejected in {realized_fails} of {len(wide)}",
            ),
            (
                "RG-RSRK is mostly nearer the promised rate than RG-SK",
                nearer > len(wide) / 2,
                f"Nearer in {nearer} of {len(wide)}, and further in {further}",
            ),
        )
        + f"\n\nThe paper uses no scoring rule. Of {len(scores)} symbols and windows, FZ0 is lowest for {wins}."
    )
