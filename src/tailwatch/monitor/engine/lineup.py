"""The models that a run publishes, built once for all instruments."""

import functools

from tailwatch.core import ensemble
from tailwatch.core.models.interface import Model
from tailwatch.core.models.registry import build_model, supports
from tailwatch.core.options import ModelOptions

STAND_IN = "riskmetrics"
STAND_IN_FROM_DAY = 20
FIRST_FIT_DAY = 250
PORTFOLIO_MODEL = "fhs"


class Lineup:
    def __init__(self, options: ModelOptions, *, publishes: bool = True) -> None:
        """One that publishes nothing serves `measures`, and members that only inform a portfolio."""
        self.options = options
        self.named = options.models if publishes else ()
        self.members = ensemble.members(options) if ensemble.NAME in self.named else ()
        self.published = tuple(dict.fromkeys((*self.named, *self.members)))
        self.first_fit = min(FIRST_FIT_DAY, options.window)
        self.models: dict[str, Model] = {
            name: build_model(name, self._options_of(name)) for name in self.published if name != ensemble.NAME
        }

    @functools.cached_property
    def other_side(self) -> "Lineup":
        side = "long" if self.options.side == "short" else "short"
        return Lineup(self.options.model_copy(update={"side": side}), publishes=bool(self.named))

    def _options_of(self, name: str) -> ModelOptions:
        """A member of the ensemble goes without the options that it does not have."""
        options, defaults = self.options, ModelOptions()
        if name not in self.named:
            for key in ("order", "method", "scaling"):
                if not supports(
                    name, defaults.model_copy(update={key: getattr(options, key), "horizon": options.horizon})
                ):
                    options = options.model_copy(update={key: getattr(defaults, key)})
        return options

    @functools.cached_property
    def stand_in(self) -> Model:
        return build_model(STAND_IN, self.options)

    @functools.cached_property
    def portfolio_model(self) -> Model:
        return self.models.get(PORTFOLIO_MODEL) or build_model(PORTFOLIO_MODEL, self.options)

    def refits_on(self, days_seen: int) -> bool:
        on_schedule = (days_seen - self.options.window) % self.options.refit_every == 0
        return days_seen == self.first_fit or (days_seen > self.first_fit and on_schedule)
