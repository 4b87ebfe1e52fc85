"""A changed criterion is answered from the fit's model and futures, with the figures that fresh ones would give."""

import gc
import pickle
import weakref
from datetime import date

import pytest

from tunnelcast.core.memory import cached_by_owner

CRITERIA = {
    "chengdu": {"reach": 3.2, "probability": 0.5, "of": "every"},
    "cutters": {"reach": "K4+050"},
    "face": {"max_any_failure": 0.02},
    "isfahan": {"min_availability": 0.3},
    "progress": {"by": date(2026, 12, 1)},
    "rings": {"reach": 16, "of": "every"},
    "seals": {"reach": 900},
    "shanghai": {"reach": 60},
    "shifts": {"by": date(2026, 9, 1)},
    "wuhan": {"max_failure_probability": 0.001},
}


def under(fit, **results):
    return fit.asking({"results": fit._record.problem.spec.tables.results | results})


@pytest.mark.parametrize("name", CRITERIA)
def test_another_criterion_gets_the_figures_of_fresh_futures(fitted, name):
    fit = fitted(name)
    fresh = under(pickle.loads(pickle.dumps(fit)), acceptance=CRITERIA[name])
    asked = under(fit, acceptance=CRITERIA[name])
    assert asked._record.predictive.simulation is fit._record.predictive.simulation
    assert asked.summary()["acceptance"]["criterion"] != fit.summary()["acceptance"]["criterion"]
    assert asked.summary() == fresh.summary()
    assert asked._record.summary.curves.identical(fresh._record.summary.curves)


def test_going_back_to_a_criterion_gives_its_answer_again(fitted):
    fit = fitted("face")
    back = under(under(fit, acceptance=CRITERIA["face"]), acceptance={"max_any_failure": 0.1})
    assert back.summary() == fit.summary()


@pytest.mark.parametrize("results", [{"horizon": 77}, {"overrule": ["slip"]}])
def test_what_the_model_reads_makes_it_afresh(fitted, results):
    fit = fitted("isfahan")
    assert under(fit, **results)._record.predictive.simulation is not fit._record.predictive.simulation


def test_a_cached_result_is_worked_out_once_and_goes_with_its_owner():
    class Owner:
        calls = 0

        @cached_by_owner
        def child(self, name):
            self.calls += 1
            return Owner()

    owner = Owner()
    child = weakref.ref(owner.child("a"))
    assert owner.child("a") is child() is not owner.child("b")
    assert owner.calls == 2
    del owner
    gc.collect()
    assert child() is None
