from itertools import combinations

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from support import CASES

import cinchona as cn
from cinchona._analysis.diagram.drivers import drivers
from cinchona._analysis.diagram.place import place
from cinchona._model.flows import flows_of


def drawn(model, size=(7, 5)):
    figure = Figure(figsize=size)
    ax = cn.show(model).plot(figure.add_subplot())
    FigureCanvasAgg(figure).draw()
    assert tuple(figure.get_size_inches()) == size
    return ax


def stratified(count):
    lines = [f"S_{i} -> I_{i}: S_{i}*I_0; S_{i}(0) = 1; I_{i}(0) = 1" for i in range(count)]
    lines += [f"{x}_{i} -> {x}_{i + 1}: {x}_{i}" for i in range(count - 1) for x in "SI"]
    return cn.parse("\n".join(lines))


@pytest.mark.parametrize(
    ("source", "size"), [("akogwu2022", (7, 5)), (CASES / "leaky-vaccine.model", (3, 3))], ids=str
)
def test_nothing_collides_as_matplotlib_draws_it(source, size):
    ax, model = drawn(source, size), cn.load(source)
    boxes = [patch.get_window_extent() for patch in ax.patches]
    labels = [text.get_window_extent().shrunk(1, 0.8) for text in ax.texts[len(boxes) :]]
    assert (len(boxes), len(labels)) == (len(model.compartments), len(flows_of(model)))
    assert not any(a.overlaps(b) for a, b in combinations([*boxes, *labels], 2))
    lines = [s for c in ax.collections if isinstance(c, LineCollection) for s in c.get_segments()]
    for line in lines:
        points = ax.transData.transform(line[1:])
        assert not any(area.count_contains(points) for area in (*boxes, *labels))


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("chitnis2008", {"E_h": ("I_v",), "E_v": ("I_h", "R_h")}),
        ("abioye2018-reduced", {"x_1": ("y_2",), "y_1": ("x_2",)}),
        (CASES / "trough.model", {"I": ("I",)}),
    ],
    ids=str,
)
def test_who_infects_whom(source, expected):
    model = cn.load(source)
    flows = flows_of(model)
    assert {f.target: d for f, d in zip(flows, drivers(model, flows), strict=True) if d} == expected


def test_hosts_and_vectors_each_get_a_row_in_the_order_of_infection():
    links = [("S", "E"), ("E", "I"), ("I", "R"), ("R", "S"), ("R", "I"), ("U", "V")]
    cells = place(["S", "U", "R", "I", "E", "V"], links)
    assert cells == {"S": (0, 0), "E": (1, 0), "I": (2, 0), "R": (3, 0), "U": (0, 1), "V": (1, 1)}


def test_a_rate_too_long_for_its_arrow_is_written_underneath():
    rate = " + ".join(f"{n}*S^{n}" for n in range(2, 9))
    ax = drawn(cn.parse(f"S -> I: {rate}\nS(0) = 1; I(0) = 0"))
    *_, key, note = (text.get_text() for text in ax.texts)
    assert key == "(1)"
    assert note.startswith("(1)") and "S^{8}" in note


def test_a_large_model_keeps_its_boxes_and_says_what_it_leaves_out():
    ax = drawn(stratified(25))
    assert len({patch.get_y() for patch in ax.patches}) == 2
    assert len(ax.patches) == 50
    assert "left out" in ax.texts[-1].get_text()


def test_a_huge_model_is_shown_but_not_drawn():
    shown = cn.show(stratified(201))
    assert "I_200' = " in str(shown)
    with pytest.raises(cn.ModelError, match="too large to draw"):
        shown.plot(Figure().add_subplot())


def test_the_command_writes_the_same_file_each_time(cli, tmp_path):
    for name in ("a.svg", "b.svg"):
        assert cli("show", "sir", "--plot", name).status == 0
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
