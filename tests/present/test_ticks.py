"""The short cuts in saving a figure must not change the picture."""

import io
from contextlib import nullcontext

import numpy as np
import pytest
from matplotlib.image import imread

from cinchona._present import figures
from cinchona._present.blocks import Figure


def lines(axes):
    for ax, size in zip(axes, (1, -300, 4e7), strict=True):
        ax.plot([0, 1, 7], [0.1 * size, size, 0.5 * size])
        ax.set(xlabel="Time", ylabel=r"$\lambda_{h}$")
    axes[1].invert_xaxis()
    axes[1].set_title("A title")


def logarithms(axes):
    axes[0].loglog([1, 30], [1e-12, 5])
    axes[0].grid(True)
    axes[1].barh([r"$\beta$", "a long name"], [1, -2])
    axes[1].tick_params(axis="x", labelrotation=45)
    axes[2].figure.colorbar(axes[2].imshow([[0, 1], [2, 3]]), label="Size")


@pytest.mark.parametrize("draw", [lines, logarithms])
def test_the_picture_is_that_of_plain_matplotlib(draw, monkeypatch):
    def pixels():
        return imread(io.BytesIO(figures.to_image([Figure(draw, "", 3)], "png", 60)))

    quick = pixels()
    monkeypatch.setattr(figures, "lighten_axes", lambda figure: None)
    assert np.array_equal(quick, pixels())


def test_shared_formulas_give_the_same_file(monkeypatch):
    shared = [figures.to_image([Figure(lines, "", 3)], "svg") for _ in range(2)]
    monkeypatch.setattr(figures, "formulas_parsed_once", nullcontext)
    assert shared == 2 * [figures.to_image([Figure(lines, "", 3)], "svg")]
