"""Files as health systems export them, against estimates that were worked out separately."""

import json
from pathlib import Path

import pytest

import cinchona as cn

FOLDER = Path(__file__).parents[2] / "data" / "tables"
CASES = json.loads((FOLDER / "cases.json").read_text())
# Each model is compiled once.
MODELS = {name: cn.load(FOLDER / name) for name in ("rate.model", "growth.model")}


def keywords(arguments):
    found = {}
    for word, following in zip(arguments, [*arguments[1:], "--"], strict=True):
        if word.startswith("--"):
            name, value = word[2:].replace("-", "_"), following.startswith("--") or following
            found[name] = [*found.get(name, []), value] if name == "where" else value
    return found


@pytest.mark.filterwarnings("ignore::cinchona.CinchonaWarning")
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_estimates(case):
    options = keywords(case["arguments"])
    found = cn.fit(MODELS[case["model"]], FOLDER / case["file"], **options)
    suspected = any("use --cumulative" in warning for warning in found.warnings)
    assert suspected == ("total" in case["file"] and "cumulative" not in options)
    for name, value in case["estimates"].items() if not suspected else ():
        assert found.estimates[name].value == pytest.approx(value, rel=2e-5)
    assert case["or_message"] or not [w for w in found.warnings if w.kind.name == "INPUT"]
