"""Runs the code in the README, the docs and the notebooks."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import yardsale_mesa
from yardsale_mesa import cli, metrics, plots, rules

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A comment above an example may say "slow" or "not run". A plain block just after it is its output.
EXAMPLE = re.compile(
    r"^(?:<!-- (.*?) -->\n)?```(python|sh)\n(.*?)^```\n(?:\n```\n(.*?)^```)?",
    re.MULTILINE | re.DOTALL,
)
SHORT = ["--burn-in", "20", "--snapshots", "3", "--interval", "10"]
FOLLOWS = {"policies.md": "fitting.md"}  # it reads the fit that was stored there


def name_of(path):
    return path.name


def examples(page, marks=("",)):
    return [found[1:] for found in EXAMPLE.findall(page.read_text("utf-8")) if found[0] in marks]


def file_name(code):
    """An example that starts with a file's name is to be saved under it."""
    return (named := re.match(r"# (\w+\.py)\n", code)) and named[1]


def first_frames(model_class, keywords, *_):
    """Stands in for a server, which would never return."""
    from yardsale_mesa.app.visitor.session import Session

    frame = Session(model_class, keywords).answer({"mcs": 1})
    assert (frame["errors"], frame["ran"]) == ([], 1)


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    """It has the files that the manual says to save, since one page may use another's."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("yardsale_mesa.app.server.serve", first_frames)
    saved = {}
    for _, code, _ in (example for page in PAGES for example in examples(page)):
        if name := file_name(code):
            assert saved.setdefault(name, code) == code, f"the manual has two files called {name}"
            Path(name).write_text(code)
    yield
    for name in saved:
        sys.modules.pop(Path(name).stem, None)
    plt.close("all")


def commands(code):
    for line in code.splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert program == "yardsale"
        yield arguments


@pytest.mark.filterwarnings("ignore::yardsale_mesa.NotStationaryWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_run(page, readers_folder):
    scope = {"__name__": "__main__"}
    for language, code, _ in examples(page):
        if language == "python":
            # A saved file and the page's other examples know nothing of each other.
            names = {"__name__": "__main__"} if file_name(code) else scope
            exec(compile(code, page.name, "exec"), names)
            if file_name(code) and "page" in names:  # which `solara run` shows
                pytest.importorskip("solara").render(names["page"], handle_error=False)[1].close()
            continue
        for command, *options in commands(code):
            short = ["--max-mcs", "1200"] if "--precision" in options else SHORT
            options += short * (command not in ("describe", "check", "serve"))
            options += ["--workers", "1"] * (command == "sweep")
            assert cli.main([command, *options]) == 0, code


def python(*arguments):
    ran = subprocess.run([sys.executable, *arguments], capture_output=True, encoding="utf-8")
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, ("", "slow"))], ids=name_of)
def test_examples_run_at_full_size_and_print_what_the_page_says(page, readers_folder):
    """Each saved file and command has a process of its own. The other examples share one."""
    pages = [page.with_name(FOLLOWS[page.name]), page] if page.name in FOLLOWS else [page]
    found = [example for one in pages for example in examples(one, ("", "slow"))]
    loose = [code for language, code, _ in found if language == "python" and not file_name(code)]
    # A page may read a folder that a command on the page before it has written.
    for language, code, _ in examples(pages[0], ("", "slow")) if pages[1:] else ():
        for line in commands(code) if language == "sh" else ():
            if line[0] == "fit":
                python("-m", "yardsale_mesa", *line)
    printed = python("-c", "\n".join(loose))
    for language, code, output in found:
        if language == "sh":
            lines = [line for line in commands(code) if line[0] != "serve"]
            printed += "".join(python("-m", "yardsale_mesa", *line) for line in lines)
        elif file_name(code):
            printed += python(file_name(code))
        for line in output.splitlines():
            assert line == "..." or " ".join(line.split()) in " ".join(printed.split())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_every_page():
    listed = re.findall(r"^\| \[[^]]+\]\((\w+\.md)\)", (ROOT / "docs/index.md").read_text(), re.M)
    assert sorted([*listed, "index.md"]) == [page.name for page in PAGES[1:]]


def test_every_public_name_is_documented():
    text = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("reference.md", "populations.md")
    )
    names = {*yardsale_mesa.__all__, *metrics.__all__, *plots.__all__} - {"__version__"}
    assert [name for name in names if name not in text] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=name_of)
@pytest.mark.slow
def test_notebooks_run_at_a_reduced_size(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.source = cell.metadata.get("reduced", cell.source)
    client = nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3")
    client.execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert "SlowRuleWarning" not in str(outputs)


def test_the_gallery_shows_every_rule_as_it_is():
    gallery = runpy.run_path(str(ROOT / "docs" / "gallery.py"))
    assert {cls.__name__ for cls in gallery["PICTURES"]} == set(rules.__all__)
    assert gallery["page"]() == (ROOT / "docs" / "gallery.md").read_text("utf-8")
