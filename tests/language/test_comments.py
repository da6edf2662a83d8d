"""What other languages mean by `%`, `#{`, `^` and `~` is read, refused or warned of."""

import pytest

import cinchona as cn

BASE = "x' = -k*x\nx(0) = 1\nperiod = 365; S = 1; I = 2\n"


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("k = t %% 365", "mod"),
        ("k = t%%period < 90", "mod"),
        ("k = 2*(t - 1) %% (2*pi)", "mod"),
        ("k = 17%%5", "mod"),
        ("k = t % (2*pi)", "mod"),
        ("k = t % 365 if t > 1 else 0", "mod"),
        ("k = t %% floor(period)  # days", "mod"),
        ("k = t %/% 365", "floor"),
        ("k = S %*% I", "sum of products"),
        ("k = t %in% c(1, 2)", "not read"),
        ("k = 1\n#{\nat 1: k = 2\n#}", "Octave"),
    ],
)
def test_an_operator_is_not_taken_for_a_comment(line, fix):
    with pytest.raises(cn.ModelError, match=fix):
        cn.parse(BASE + line)


@pytest.mark.parametrize(
    "text",
    [
        "%% Parameters\nk = 2",
        "k = 2 %% recovery rate",
        "k = 2 %% k",
        "k = 2 %%",
        "k = 2 %%% 7",
        "k = 2 % max",
        "k = I %% max",
        "k = I % log(period)",
        "k = I %% S -> I",
        "k = I %% 2 per day",
        "k = I % see Ross[3] for this",
        "k = 2\n%{\nk = 3\nat 1: k = 9\nthis isn't (code\n%}",
        "k = 2\n  %{ \n%{\nk = 3\n%}\nuntil: -1\n%}",
        "%{ not a block\nk = 2\n%}",
        "#{\n# all comments\n#}\nk = 2",
        "k = (I\n% - S\n)",
        "k = (I^1)^1*S^-2 + [S - 1]^2*I^2",
    ],
)
def test_real_comments_are_read_without_a_word(text):
    model = cn.parse(BASE + text)
    assert model.warnings == () and not model.events
    assert cn.solve(model, times=[0], columns="k").values[0, 0] == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("k = 17 %% 5", "read as a comment"),
        ("k = t %% parms$period", "read as a comment"),
        ("k = t % p['period']", "read as a comment"),
        ("k = (t\n  % 365\n  + 1)", "read as a comment"),
        ("%{\nk = 2", "never closed"),
        ("k = I^(S + 1)^2", "MATLAB reads it"),
        ("k = I^-S^2", "MATLAB reads it"),
        ("k = [I -S]", "two elements"),
        ("k = ~0.3", "read as `not`"),
    ],
)
def test_two_readings_get_a_warning(text, words):
    (warning,) = cn.parse(BASE + text).warnings
    assert words in warning
