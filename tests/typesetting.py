"""Compiling LaTeX, and text that is meant to break it."""

import re
import shutil
import subprocess

import pytest

needs_pdflatex = pytest.mark.skipif(
    not shutil.which("pdflatex"), reason="pdflatex is not installed"
)

HOSTILE = (
    r"<script>alert(1)</script> & 50% a_b \input{x} =1+1 $x^2$ #1 ~ {open \end{document} "
    '[b] "q" --flag ^^5c β≤ħ Côte d’Ivoire Ọ̀ṣun ǎ 疟疾 малярия 🦟 \x1b[31m\x00'
)


def overflows(tex):
    """Compile a file, and return by how many points each line sticks out into the margin."""
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", tex.name],
        cwd=tex.parent,
        capture_output=True,
        timeout=120,
    )
    log = done.stdout.decode("latin-1")
    assert done.returncode == 0, log[-2000:]
    found = re.findall(r"Overfull \\[hv]box \(([\d.]+)pt", log)
    return [points for points in map(float, found) if points > 1]
