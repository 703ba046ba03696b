"""A quick part of the table of crossings. benchmarks/accuracy/crossings.py runs the whole."""

from itertools import combinations

import pytest
from crossing_checks import Crossing
from crossing_features import FEATURES, METHODS, Case, Variant, can_meet, design, fitted, simulated
from crossing_questions import QUESTIONS

SLOW = [name for name, question in QUESTIONS.items() if question.is_slow]
QUICK = [
    Case(("conditions", "censoring", "a constant load"), "average"),
    Case(("truncation", "counts", "a specified load"), "mle"),
    Case(("batches", "intervals", "a constant load"), "importance"),
    Case(("summaries", "no load", "a range for the CV"), "importance"),
    Case(("pairs", "a known CV"), "mle"),
    Case(("a tested lot", "a tested site"), "importance"),
    Case(("a tested lot", "no load"), "mle"),
    Case(("batches of loads", "loads alone"), "importance"),
    Case(("modes", "censoring", "a constant load"), "importance"),
]


@pytest.mark.parametrize("case", QUICK, ids=str)
def test_each_cell_is_right_or_is_refused_with_a_remedy(case):
    crossing = Crossing(case, skipped=SLOW)
    assert crossing.faults() == []
    fewest = 7 if "loads alone" in case.features else 8  # Loads alone have no R.
    assert sum(not cell.refusal for cell in crossing.cells.values()) >= fewest


def test_the_design_holds_every_two_features_and_each_by_every_method():
    cases = design()
    twos = {two for two in combinations(FEATURES, 2) if can_meet(*two)}
    assert twos <= {case.features for case in cases}
    assert {Case((name,), method) for name in FEATURES for method in METHODS} <= set(cases)


def test_the_checks_find_an_answer_that_is_wrong(monkeypatch):
    off = QUESTIONS["design_value"]._replace(ask=lambda fit, unit: 430.0)
    monkeypatch.setitem(QUESTIONS, "design_value", off)
    crossing = Crossing(Case(("no load",), "mle"), skipped=set(QUESTIONS) - {"design_value"})
    assert "design_value gives 430" in next(crossing.searches_meet_their_target())
    assert "design_value goes from 430" in next(crossing.writing_changes_nothing())


def test_a_proof_is_found_in_a_narrow_dip_and_one_far_beyond_it_meets_nothing():
    variant = Variant(unit=1e6, rearranged=True, repeated=True)
    fit = fitted(simulated(("pairs", "intervals"), variant), "average")

    def bound(proof):
        return fit.failure_probability(0.9, side="upper", proof=proof).upper

    load = fit.required_proof(0.995, 0.9)
    assert bound(load) == pytest.approx(0.005, rel=0.02)
    assert min(bound(0.97 * load), bound(1.05 * load)) > 0.005
    assert bound(690e6) == pytest.approx(1)
