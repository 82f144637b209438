import pytest

from tailwatch.core.errors import InputError
from tailwatch.core.estimation.analysis import analyse
from tailwatch.core.models.parts import Family, Parameter
from tailwatch.core.models.registry import FAMILIES, build_model, model_names, supports
from tailwatch.core.options import ModelOptions
from tests.support.days import market


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("gjr-skewedt", {}, "Did you mean gjr-skewt"),
        ("garch", {}, "Add a distribution"),
        ("acd-normal", {}, "use garch-normal"),
        ("gjr-t", {"order": (2, 1)}, "garch, egarch, realgarch"),
        ("realgarch-rsrk", {"method": "mcmc"}, "no mcmc"),
        ("garch-t", {"scaling": "moments", "horizon": 10}, "ewma-sk alone"),
    ],
)
def test_a_model_that_does_not_exist_is_refused_with_advice(name, options, advice):
    assert not supports(name, ModelOptions(**options))
    with pytest.raises(InputError, match=advice):
        build_model(name, ModelOptions(**options))


def test_signatures_differ_wherever_a_stored_filter_would():
    changes = [{}, {"mean": "ar1"}, {"mean": "arma(0,1)"}, {"order": (1, 2)}, {"order": (2, 1)}, {"measure": "kernel"}]
    changes += [{"measurement_dist": "t"}, {"method": "mcmc"}, {"side": "short"}, {"levels": (0.975, 0.99)}]
    signatures = [build_model("realgarch-t", ModelOptions(**each)).signature for each in changes]
    signatures += [build_model(name, ModelOptions()).signature for name in model_names() if name != "realgarch-t"]
    assert len(set(signatures)) == len(signatures)


def test_a_new_family_needs_only_its_class_and_a_registry_line(monkeypatch):
    class Arch(Family):
        summary = "h = ω + α ε²"
        parameters = (Parameter("omega", 1e-6, 10, unit=2), Parameter("alpha", 0, 1))

        def guesses(self, sample):
            return [{"omega": 0.7 * sample.variance, "alpha": 0.3}]

        def step(self, p, state, day):
            return (p.omega + p.alpha * day.shock**2,)

        def persistence(self, p):
            return p.alpha

    monkeypatch.setitem(FAMILIES, "arch", Arch)
    fits = [analyse(build_model(f"{family}-t", ModelOptions()), market()) for family in ("constant", "arch", "garch")]
    assert fits[0].loglik < fits[1].loglik < fits[2].loglik
    var, es = fits[1].model.forecast(fits[1].fitted, 10)[0]
    assert 0 < var < es
