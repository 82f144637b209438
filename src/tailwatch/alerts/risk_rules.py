"""The conditions of one instrument's or portfolio's forecast and record."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from tailwatch.alerts.conditions import Condition
from tailwatch.alerts.phrases import confidence, money, names, percent
from tailwatch.alerts.settings import Severity
from tailwatch.core import basel
from tailwatch.core.backtests.tally import ALARM, Tally

# A rejected model is let off only well below the alarm, or its alert would come and go with each quiet day.
_LET_OFF = 5.0


@dataclass(frozen=True, slots=True)
class Record:
    """The alerting model's record at one level."""

    level: float
    hits: int
    scored: int
    tally: Tally


@dataclass(frozen=True, slots=True)
class Challenger:
    model: str
    var: float | None
    alerting_var: float | None


@dataclass(frozen=True, slots=True)
class RiskFacts:
    symbol: str
    date: str
    model: str
    records: Sequence[Record]
    level: float  # of `var`
    var: float | None  # in the units of `limit`
    limit: float | None
    in_money: bool
    failed_refits: Mapping[str, str]
    challenger: Challenger | None
    missing: Sequence[str] = ()  # a portfolio's members that are not in its figures
    late: Sequence[str] = ()  # those that are, but from an earlier close
    positions_error: str | None = None


def risk_conditions(facts: RiskFacts) -> Iterator[Condition]:
    for record in facts.records:
        yield from _desk_limit(facts, record)
        yield from _model_rejected(facts, record)
    yield from _var_limit(facts)
    for model, cause in facts.failed_refits.items():
        text = f"{model} could not be refitted, so its last good parameters or its stand-in serve ({cause.rstrip('.')})"
        yield _condition(facts, "refit_failed", "warning", text, model)
    if facts.challenger:
        yield _challenger(facts, facts.challenger)
    yield from _portfolio_incomplete(facts)
    if facts.positions_error:
        text = f"the positions file is refused, so the last good positions stand ({facts.positions_error.rstrip('.')})"
        yield _condition(facts, "positions_refused", "warning", text, facts.model)


def _desk_limit(facts: RiskFacts, record: Record) -> Iterator[Condition]:
    limit = basel.desk_limit(record.level)
    if limit is not None and record.hits > limit:
        text = (
            f"{record.hits} exceedances of the {confidence(record.level)} VaR in {record.scored} scored days "
            f"are more than the FRTB desk limit of {limit} ({facts.model})"
        )
        yield _condition(facts, "desk_limit", "critical", text, facts.model, record.level)


def _model_rejected(facts: RiskFacts, record: Record) -> Iterator[Condition]:
    tally = record.tally
    evidence, figure = max((tally.sequential_var().value, "VaR"), (tally.sequential_es().value, "ES"))
    if evidence >= _LET_OFF:
        text = (
            f"the sequential test rejects the {confidence(record.level)} {figure} of {facts.model}, with an e-value "
            f"of {evidence:.3g} against a threshold of {ALARM:g}, after {tally.hits:,} exceedances in {tally.n:,} days"
        )
        condition = _condition(facts, "model_rejected", "warning", text, facts.model, record.level)
        yield condition._replace(begins=evidence >= ALARM)


def _var_limit(facts: RiskFacts) -> Iterator[Condition]:
    if facts.var is not None and facts.limit is not None and facts.var > facts.limit:
        written = money if facts.in_money else percent
        text = (
            f"the {confidence(facts.level)} VaR for {facts.date} is {written(facts.var)}, "
            f"above its limit of {written(facts.limit)} ({facts.model})"
        )
        yield _condition(facts, "var_limit", "critical", text, facts.model, facts.level)


def _portfolio_incomplete(facts: RiskFacts) -> Iterator[Condition]:
    faults = (("leaves out {}, for want of a forecast", facts.missing), ("has an earlier close of {}", facts.late))
    if text := ", and ".join(words.format(names(members)) for words, members in faults if members):
        yield _condition(facts, "portfolio_incomplete", "warning", f"the portfolio's VaR {text}", facts.model)


def _challenger(facts: RiskFacts, rival: Challenger) -> Condition:
    text = f"{rival.model} has been beating the alerting model, {facts.model}, by more than chance"
    if rival.var is not None and rival.alerting_var is not None:
        text += f", and puts the {confidence(facts.level)} VaR at {percent(rival.var)}"
        text += f" against {percent(rival.alerting_var)}"
    return _condition(facts, "challenger", "info", text, rival.model)


def _condition(
    facts: RiskFacts, kind: str, severity: Severity, text: str, model: str, level: float | None = None
) -> Condition:
    key = f"{model}|{level or ''}|{facts.symbol}"
    return Condition(kind, key, severity, facts.symbol, facts.date, f"{facts.symbol}: {text}.", model, level)
