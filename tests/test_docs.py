"""Runs the notebooks, and every example in the README and the docs."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from docs.follow_tutorial import BLOCK, TUTORIAL
from tests.helpers import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PUBLIC_TRACE = ROOT.parent / "shared/traces/openb_pod_list_default.csv"
SHORTER = {  # for the Python of the pages and the notebooks
    r"validation_seeds=\d+": "validation_seeds=2",
    r"generations=\d+": "generations=2",
    r"\bsteps=[\d_]+": "steps=2000, validation_seeds=1",
    r"range\(\d+_000\)": "range(2000)",
    r"reproduce\(\)": "reproduce(seeds=2)",
    r"seeds=10+\b": "seeds=3",
    r"(Scenario\(\n +name=\"campus\",)": r"\1 horizon=200,",
    r"(benchmark\(\w+, (\"paper\"|loss),)": r"\1 horizon=300,",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def page_name(page):
    return str(page.relative_to(ROOT))


def commands_in(block):
    for words in (shlex.split(line, comments=True) for line in block.splitlines()):
        # The install lines are run by .ci/run, and a cluster by test_sweeps.py.
        if words[0] != "slice-env" or "--cluster" in words or ("openb" in block and not PUBLIC_TRACE.exists()):
            continue
        shorter = "--steps 2000 --validation-seeds 1" if words[1] == "train" else ""
        shorter += " --seeds 2" * (words[1] in ("bench", "tune"))
        shorter += " --imitation-rounds 1" * ("--warm-start" in words and "es" not in words)
        shorter += " --horizon 20" * ("rollout.py" in block or "knapsack.py" in block)
        shorter += " --horizon 200" * (words[1] == "train" or "--suite" in words)
        yield [str(PUBLIC_TRACE) if word == PUBLIC_TRACE.name else word for word in words[1:]] + shorter.split()


def shortened(code):
    for long, short in SHORTER.items():
        code = re.sub(long, short, code)
    return code


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Of .* requests")
@pytest.mark.parametrize(
    "pages",
    [TUTORIAL, *([page] for page in PAGES if page not in TUTORIAL and BLOCK.search(text_of(page)))],
    ids=lambda pages: page_name(pages[0]),
)
def test_examples(pages, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    namespace = {}
    for language, title, code in BLOCK.findall("\n".join(map(text_of, pages))):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        check = ["scenario", "check", title, *["--requests", "access_control.py:draw"] * (title == "servers.toml")]
        commands = {"sh": commands_in(code), "toml": [check], "python": [], "text": []}[language]
        for words in commands:
            done = cli("", *words)
            assert done.code == 0, f"{words}: {done.err}"
        if language == "python":
            exec(compile(shortened(code), pages[0].name, "exec"), namespace)


@pytest.mark.parametrize("name", ["access_control.py", "access_queue.py", "access_train.py"])
def test_the_guide_shows_the_example_whole(name):
    example = text_of(ROOT / "examples" / name)
    assert ("python", name, example) in BLOCK.findall(text_of(ROOT / "docs/guides/own-problem.md"))
    assert len(example.splitlines()) <= 40


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)"]+)', BLOCK.sub("", text_of(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings], link


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=page_name)
def test_notebooks(path, tmp_path, monkeypatch):
    def pictures(notebook):
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    notebook = nbformat.read(path, as_version=4)
    saved = pictures(notebook)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert not re.search(r"\._[a-z]|(from|import) (slice_env|baselines|agents)\.", code), "uses a private name"
    for cell in notebook.cells:
        cell.source = shortened(cell.source)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "notebooks").mkdir()
    monkeypatch.delenv("MPLBACKEND")
    nbclient.execute(notebook, cwd=tmp_path / "notebooks", timeout=600)
    assert pictures(notebook) == saved > 0
