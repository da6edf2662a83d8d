"""A model keeps its last series. What it keeps must never answer for other options."""

import warnings

import cinchona as cn


def test_a_used_model_answers_as_a_fresh_one():
    used = cn.load("sir")
    changes = [{}, {"hbar": -0.7}, {"order": 3}, {"until": 2}, {"within": 0.1}, {"every": 7}, {}]
    with warnings.catch_warnings(action="ignore"):
        for options in [*changes, {"set": {"beta": 0.9}}]:
            fresh = used.sharing_code(used.compiled)
            assert not fresh.memo
            again, anew = (cn.compare(m, method=["adm", "ham"], **options) for m in (used, fresh))
            assert again.to_dict() == anew.to_dict()
