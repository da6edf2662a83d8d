"""Every example in the README and the manual runs, page by page, in an empty folder.

In a `sh` block, each line that starts with `cinchona` must exit 0, or as its `# exits N` says.
A page's `python` blocks share their names. A `model NAME.model` block is saved under that name.
"""

import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = ROOT / "docs" / "examples"
FENCED = re.compile(r"^( *)```(\S*) *(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# The first never returns, and the second needs a scheduler.
NOT_RUN = re.compile(r"^cinchona app\b(?!.*--help)|--cluster\b")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


def commands(block):
    """The arguments of each command in a block, and the exit status that it should give."""
    for line in map(str.strip, block.replace("\\\n", " ").splitlines()):
        if line.startswith("cinchona ") and not NOT_RUN.search(line):
            stated = re.search(r"#\s*exits (\d+)", line)
            yield shlex.split(line, comments=True)[1:], int(stated[1]) if stated else 0


@each_page
def test_examples_run(page, cli, tmp_path, rough_figures):
    if EXAMPLES.is_dir():
        shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "example"}
    for found in FENCED.finditer(text):
        language, file, block = found[2], found[3], textwrap.dedent(found[4])
        if language == "model" and file:
            Path(file).write_text(block, encoding="utf-8")
        elif language == "python":
            # Blank lines in front make a traceback point at the page's own line.
            lines_before = text.count("\n", 0, found.start(4))
            exec(compile("\n" * lines_before + block, str(page), "exec"), names)
        elif language == "sh":
            for arguments, status in commands(block):
                ran = cli(*arguments)
                assert ran.status == status, f"cinchona {shlex.join(arguments)}\n{ran.err}"
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


def anchors(page):
    """The names by which GitHub lets a link point at each heading."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", FENCED.sub("", page.read_text(encoding="utf-8")))
    broken = []
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)", prose):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((file, anchor))
    assert broken == []


def test_a_block_is_read_as_a_shell_would():
    block = (
        "pip install .\n"
        'cinchona solve sir \\\n  --set "S(0)=90"  # fewer people\n'
        "cinchona solve nothing  # exits 2\n"
        "cinchona app\n"
    )
    assert list(commands(block)) == [
        (["solve", "sir", "--set", "S(0)=90"], 0),
        (["solve", "nothing"], 2),
    ]
