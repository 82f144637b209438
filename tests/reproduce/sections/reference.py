"""Against an independent, plain implementation of three models."""

from tests.reproduce.document import section, table
from tests.reproduce.runs import backtest, data

FLAGS = "--window 1000 --refit-every 20 --refit-lag 0"
# Hits at 99%, and FZ0 at 97.5%.
REFERENCE = {"gjr-skewt": (40, 0.809), "realgarch-normal": (95, 0.832), "realgarch-skewt": (45, 0.777)}


def build():
    items = backtest(data("daily/spx_oxford_man.csv"), REFERENCE, FLAGS)
    ours = {model: (items[model, 0.99]["hits"], items[model, 0.975]["fz0"]) for model in REFERENCE}
    hit_gap, fz0_gap = (max(abs(ours[model][at] - REFERENCE[model][at]) for model in ours) for at in (0, 1))
    rows = [
        [f"`{model}`", ours[model][0], hits, f"{ours[model][1]:.3f}", f"{fz0:.3f}"]
        for model, (hits, fz0) in REFERENCE.items()
    ]
    return section(
        "A plain reference implementation",
        f"`spx_oxford_man.csv` with `{FLAGS}`, which gives {items['gjr-skewt', 0.99]['n']:,} forecasts.",
        table(["Model", "Hits at 99%", "Reference", "FZ0 at 97.5%", "Reference"], rows),
        f"The largest gap is {hit_gap} in hits, and {fz0_gap:.3f} in FZ0.",
    )
