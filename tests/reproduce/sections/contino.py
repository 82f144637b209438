"""Contino and Gerlach: does a realized measure improve a skew-t GARCH?"""

from tests.reproduce.document import findings, section, table
from tests.reproduce.runs import backtest, days_of

FORECASTS = 1000
DAILY, SAMPLED = "--refit-every 1", "--method mcmc --refit-every 100"
# For the S&P 500, from the paper's tables 10 and 6: quantile loss at 1% and 5%, and the violation ratio at 1%.
PAPER = {
    ("garch-t", ""): (33.69, 113.97, 1.8),
    ("garch-skewt", ""): (33.03, 113.78, 1.5),
    ("realgarch-t", ""): (29.56, 109.56, 2.3),
    ("realgarch-skewt", ""): (28.43, 109.14, 1.3),
    ("realgarch-skewt", "--measurement-dist t"): (28.60, 109.19, 1.5),
    ("realgarch-t", "--measure kernel"): (29.30, 109.37, 2.2),
    ("realgarch-skewt", "--measure kernel"): (28.18, 108.34, 1.5),
}
PLAIN, REALIZED = ("garch-skewt", ""), ("realgarch-skewt", "")


def build():
    days = days_of("daily/spx_oxford_man.csv", last="2014-02-28")
    window = len(days) - FORECASTS
    common = f"--window {window} --refit-lag 0 --levels 0.99,0.95"
    ours = {case: _figures(days, case, f"{common} {DAILY}") for case in PAPER}
    sampled = {case: _figures(days, case, f"{common} {SAMPLED}") for case in (PLAIN, REALIZED)}
    rows = [_row(case, "", ours[case]) for case in PAPER] + [_row(case, SAMPLED, sampled[case]) for case in sampled]
    same_measure = "equals" if days["rv_ss"].equals(days["rv"]) else "differs from"
    return section(
        "Contino and Gerlach: skew-t Realized GARCH",
        f"The paper's own source, `spx_oxford_man.csv`: {FORECASTS:,} forecasts from {days['date'].iloc[window]} to "
        f"{days['date'].iloc[-1]}, with `{common}`. The paper's window is 2,600 days, but the file holds only "
        f"{window:,} before those. The paper uses MCMC; our rows use maximum likelihood each day unless marked. "
        f"The file's `rv_ss` {same_measure} its `rv`, and is not run.",
        table(["Model", "Loss at 1%", "Paper", "Loss at 5%", "Paper", "Violation ratio at 1%", "Paper"], rows),
        _findings(ours),
    )


def _figures(days, case, flags):
    model, extra = case
    items = backtest(days, [model], f"{flags} {extra}")
    return (
        items[model, 0.99]["quantile_loss"],
        items[model, 0.95]["quantile_loss"],
        items[model, 0.99]["violation_ratio"],
    )


def _row(case, note, figures):
    name = " ".join(filter(None, [*case, note]))
    return [f"`{name}`", *(f"{value:.2f}" for pair in zip(figures, PAPER[case], strict=True) for value in pair)]


def _findings(ours):
    def losses(family, at):
        return [figures[at] for (model, _), figures in ours.items() if model.startswith(family)]

    def realized_wins(at, tail):
        worst, best = max(losses("realgarch", at)), min(losses("garch", at))
        return (
            f"Realized GARCH has a lower loss than GARCH at {tail}",
            worst < best,
            f"At most {worst:.2f}, against at least {best:.2f}",
        )

    symmetric, student = ours["realgarch-t", ""][0], ours["realgarch-skewt", "--measurement-dist t"][0]
    kernel = ours["realgarch-skewt", "--measure kernel"][0]
    skewed, ratios = ours[REALIZED][0], (ours[REALIZED][2], ours[PLAIN][2])
    return findings(
        realized_wins(0, "1%"),
        realized_wins(1, "5%"),
        ("Skew-t returns beat t returns at 1%", skewed < symmetric, f"{skewed:.2f} against {symmetric:.2f}"),
        (
            "Skew-t Realized GARCH has a 1% violation ratio nearer 1 than skew-t GARCH",
            abs(ratios[0] - 1) < abs(ratios[1] - 1),
            "{:.2f} against {:.2f}".format(*ratios),
        ),
        ("The realized kernel does a little better than RV", kernel < skewed, f"{kernel:.2f} against {skewed:.2f}"),
        (
            "A t measurement error changes little (here, under 2%)",
            abs(student / skewed - 1) < 0.02,
            f"{student:.2f} against {skewed:.2f}",
        ),
    )
