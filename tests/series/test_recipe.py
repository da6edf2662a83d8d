import pytest

import cinchona as cn


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "adn"}, "no series method"),
        ({"method": "rk4"}, "Choose from: dtm"),
        ({"order": 1_000_000}, "from 0 to 1,000"),
        ({"order": 2.5}, "whole number"),
        ({"order": True}, "finite number"),
        ({"step": 0}, "above 0"),
        ({"step": [1]}, "finite number"),
        ({"within": float("nan")}, "finite number"),
        ({"hbar": 0}, "must not be 0"),
        ({"hbar": "good"}, "finite number"),
        ({"method": "adm", "hbar": -1}, "goes with: ham"),
        ({"method": "hpm", "hbar": -0.5}, "use `--method ham`"),
        ({"method": "vim", "hbar_curve": True}, "goes with: ham"),
        ({"order": 1, "hbar_curve": True}, "--order 2"),
        ({"degree": 5}, "goes with: adm"),
        ({"pade": "4"}, "two degrees"),
        ({"pade": "4/-1"}, "whole number"),
        ({"step": 1, "exact": True}, "single series"),
        ({"until": -1}, "until"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(cn.ModelError, match=message):
        cn.series("putri2014", **options)


def test_options_may_be_text_as_on_the_command_line():
    result = cn.series("putri2014", method="HAM", order="4", hbar="-3/4", step="1/2", until=1)
    assert (result.method, result.order, result.hbar, result.step) == ("ham", 4, -0.75, 0.5)
