import json
from dataclasses import dataclass

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from typesetting import HOSTILE

from cinchona import ModelError
from cinchona._present.blocks import Figure, Table
from cinchona._present.figures import to_image
from cinchona._present.math import name_math
from cinchona._present.plots import line_style, mark_times, plain, shared_legend
from cinchona._present.result import Result


def draw(axes):
    for index, ax in enumerate(axes):
        ax.plot([0, 1], [0, index], label=plain(f"_{HOSTILE[:60]} $"), **line_style(index))
        mark_times(ax, [0.5])
    shared_legend(axes)


@dataclass(frozen=True)
class Example(Result):
    warnings: tuple[str, ...] = ("Take care.",)

    def _json(self):
        return {"x": np.array([[1.0, np.nan]]), "n": np.int64(2), "z": (1 + 2j, np.inf, np.True_)}

    def _describe(self):
        table = Table(["t", name_math("S_h")], [[0, 0.1], [1, None]])
        return [table, Figure(draw, panels=3), Figure(draw)]


def test_a_dict_is_strict_json():
    assert json.dumps(Example().to_dict(), allow_nan=False) == (
        '{"x": [[1.0, null]], "n": 2, "z": [[1.0, 2.0], null, true], "warnings": ["Take care."]}'
    )


def test_a_frame_has_numeric_columns():
    frame = Example().to_pandas()
    assert list(frame.columns) == ["t", "S_h"]
    np.testing.assert_array_equal(frame["S_h"].to_numpy(), [0.1, np.nan])


def test_every_view_carries_the_warnings():
    result = Example()
    assert all(
        "Take care." in view for view in (str(result), result.to_latex(), result._repr_html_())
    )


def test_plot_makes_every_panel_and_leaves_the_settings_alone():
    pyplot.get_backend()
    before = dict(matplotlib.rcParams)
    figure = Example().plot().figure
    assert isinstance(figure, matplotlib.figure.Figure) and len(figure.axes) == 4
    assert dict(matplotlib.rcParams) == before
    pyplot.close(figure)


def test_plot_keeps_to_the_axes_that_it_is_given():
    ax = matplotlib.figure.Figure().subplots()
    assert Example().plot(ax) is ax
    assert len(ax.lines) == len(ax.figure.axes) == 1
    assert len(ax.get_legend().get_texts()) == 2
    with pytest.raises(ModelError, match="Axes"):
        Example().plot("ax")


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_images_are_the_same_each_time(format, start):
    image = to_image([Figure(draw)], format)
    assert image.startswith(start) and b"<script" not in image
    assert image == to_image([Figure(draw)], format)
