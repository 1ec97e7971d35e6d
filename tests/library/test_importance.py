import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

import maintopt
from tests.library.fleets import weibull
from tests.library.plants import random_block, random_structure, works
from tests.library.studies import codes


def importance(structure, **others):
    return maintopt.run({"kind": "importance", "structure": structure} | others)


def test_table_1_of_the_paper_is_reproduced():
    middle = {"series": ["c2", {"parallel": ["c3", {"series": ["c4", "c5"]}]}, "c6"]}
    result = importance({"series": ["c1", {"parallel": [middle, "c7"]}, "c8"]})
    printed = [0.2891, 0.0391, 0.0234, 0.0078, 0.0078, 0.0391, 0.2109, 0.2891]
    assert [own.structural for own in result.components.values()] == approx(printed, abs=5e-5)
    assert result.cut_sets[:2] == [["c1"], ["c8"]]
    assert (result.reliability, result.components["c1"].birnbaum, codes(result)) == (None, None, [])


@pytest.mark.parametrize("seed", range(40))
def test_every_measure_agrees_with_the_enumeration_of_states(seed):
    rng = np.random.default_rng(seed)
    structure = (
        random_block(rng, list("abcdefg")) if seed % 2 else random_structure(rng, "abcdefgh")
    )
    names = sorted(importance(structure).components)
    scales = dict(zip(names, rng.uniform(0.7, 3, len(names)), strict=True))
    result = importance(structure, time=1, components=[weibull(n, 2, scales[n]) for n in names])

    failed = {name: -math.expm1(-(scale**-2)) for name, scale in scales.items()}
    states = [set(out) for size in range(len(names) + 1) for out in combinations(names, size)]
    cuts = [out for out in states if not works(structure, out)]
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts)]

    def chance(outs, chances):
        each = ([q if n in out else 1 - q for n, q in chances.items()] for out in outs)
        return sum(map(math.prod, each))

    risk, halves = chance(cuts, failed), dict.fromkeys(names, 0.5)
    assert result.unreliability == approx(risk)
    assert sorted(map(sorted, result.cut_sets)) == sorted(map(sorted, minimal))
    assert list(map(len, result.cut_sets)) == list(map(len, minimal))
    assert result.cut_set_count == len(minimal)
    for name in names:
        worst, best = (chance(cuts, failed | {name: q}) for q in (1, 0))
        in_a_cut = [out for out in cuts if any(name in cut and cut <= out for cut in minimal)]
        assert result.components[name].model_dump() == approx(
            {
                "structural": chance(cuts, halves | {name: 1}) - chance(cuts, halves | {name: 0}),
                "critical": {name} in cuts,
                "reliability": 1 - failed[name],
                "birnbaum": worst - best,
                "criticality": (risk - best) / risk,
                "fussell_vesely": chance(in_a_cut, failed) / risk,
                "risk_achievement": worst / risk,
                "risk_reduction": risk / best if best else None,
            }
        )


def test_a_thousand_components_have_their_closed_form_and_too_many_cut_sets_to_count():
    lines = [[f"c{line}.{k}" for k in range(20)] for line in range(50)]
    parts = [weibull(name, 1, 100) for line in lines for name in line]
    structure = {"parallel": [{"series": line} for line in lines]}
    result = importance(structure, time=1, components=parts, max_cut_sets=5)
    line_down, own = -math.expm1(-0.2), result.components["c7.7"]
    assert result.unreliability == approx(line_down**50, rel=1e-10, abs=0)
    assert own.birnbaum == approx(line_down**49 * math.exp(-0.19), rel=1e-10, abs=0)
    assert own.fussell_vesely == approx(-math.expm1(-0.01) / line_down)
    assert own.structural == approx(0.5**19 * (1 - 0.5**20) ** 49)
    assert (list(map(len, result.cut_sets)), result.cut_set_count) == ([50] * 5, None)
    assert codes(result) == ["cut_sets_capped"]


def test_a_system_that_cannot_have_failed_has_no_ratios():
    result = importance(None, time=1e-9, components=[weibull("a", 50, 1)])
    assert (result.reliability, result.components["a"].criticality) == (1, None)
    assert codes(result) == ["measure_undefined"]


@pytest.mark.parametrize(
    ("structure", "others", "words"),
    [
        (None, {}, "structure: is missing"),
        ("a", {"time": 1}, "time: needs `components`"),
        ("a", {"components": [weibull("a", 1, 1)]}, "time: is missing"),
        ({"series": ["a", "b"]}, {"components": [weibull("a", 1, 1)], "time": 1}, '"b" is not'),
    ],
)
def test_bad_input_is_refused_with_its_place(structure, others, words):
    with pytest.raises(maintopt.StudyError, match=words):
        importance(structure, **others)
