"""One engine's forecasts as a table, beside the returns that came after them."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tailwatch.core.days import RETURN, DailySeries, day_label
from tailwatch.monitor.config import Config
from tailwatch.monitor.engine.engine import Engine
from tailwatch.monitor.engine.instrument import Instrument

_OUTLOOK = ("mean", "volatility", "skewness", "kurtosis", "pit")
_NO_OUTLOOK = (math.nan,) * len(_OUTLOOK)
COLUMNS = ("date", "symbol", "model", "level", "horizon", "return", "var", "es", "hit", "made_by", *_OUTLOOK)


class ForecastTable:
    def __init__(self, series: list[DailySeries], config: Config) -> None:
        self._config = config
        self._returns: dict[str, dict[str, float]] = defaultdict(dict)  # by symbol and date
        for each in [] if config.positions else series:
            scored = np.where(np.isin(each.days, list(each.spanning)), np.nan, each.values[:, RETURN])
            self._returns[each.symbol] = dict(zip(map(day_label, each.days.tolist()), scored.tolist(), strict=True))
        windows_end = (each.with_returns().days[config.window - 1 : config.window].tolist() for each in series)
        self._first_day = min(itertools.chain(*windows_end), default=math.inf)
        self._last_date = day_label(max(int(each.days[-1]) for each in series))
        self._rows: dict[tuple[str, str, float, int], list[tuple[Any, ...]]] = defaultdict(list)
        self._notes: Counter[str] = Counter()

    def add(self, day: int, engine: Engine) -> None:
        events = engine.take_output().events
        if day < self._first_day:
            return
        for name, portfolio in engine.portfolios.by_name.items():
            standing = portfolio.standing
            if standing.closed_day == day:
                self._returns[name][day_label(day)] = math.nan if standing.last_return is None else standing.last_return
                self._notes.update(f"{name} lacked a forecast for {symbol}" for symbol in standing.missing)
                self._notes.update(f"{name} used an old forecast for {symbol}" for symbol in standing.late)
        outlooks: dict[str, tuple[float, ...]] = {}
        for event in events:
            symbol, model = event["symbol"], event.get("model", "")
            if event["kind"] == "refit_failed":
                self._notes[f"{symbol}, {model}: a refit failed ({event['cause'].rstrip('.')})"] += 1
            elif event["kind"] == "forecast" and event["as_of"] != self._last_date:
                if not self._config.positions and model not in outlooks:
                    realised = self._returns[symbol].get(event["date"], math.nan)
                    outlooks[model] = _outlook(engine.roster.instruments[0], model, realised)
                outlook = outlooks.get(model, _NO_OUTLOOK) if event["horizon"] == 1 else _NO_OUTLOOK
                row = (event["date"], event["var"], event["es"], event["made_by"], *outlook)
                self._rows[symbol, model, event["level"], event["horizon"]].append(row)

    def frames(self) -> Iterator[pd.DataFrame]:
        sign = -1 if self._config.side == "short" else 1
        for (symbol, model, level, horizon), rows in self._rows.items():
            frame = pd.DataFrame(rows, columns=["date", "var", "es", "made_by", *_OUTLOOK])
            known = pd.Series(self._returns[symbol], dtype=float)
            ahead = known if horizon == 1 else known.rolling(horizon).sum().shift(1 - horizon)
            frame = frame.assign(symbol=symbol, model=model, level=level, horizon=horizon)
            frame["return"] = frame["date"].map(ahead)
            frame["hit"] = sign * frame["return"] < -frame["var"]
            complete = frame.iloc[: max(len(frame) + 1 - horizon, 0)]
            if len(complete):
                yield complete[list(COLUMNS)]

    def notes(self) -> list[str]:
        return [f"{text} on {count:,} {'day' if count == 1 else 'days'}." for text, count in self._notes.items()]


def _outlook(instrument: Instrument, model: str, realised: float) -> tuple[float, ...]:
    """An ensemble's is the weighted mean of its members'."""
    total = np.zeros(len(_OUTLOOK))
    for weight, source, fitted in instrument.panel.sources(model):
        pit = math.nan if math.isnan(realised) else source.cdf(fitted, realised)
        total += weight * np.array((*source.outlook(fitted), pit))
    return tuple(total.tolist())
