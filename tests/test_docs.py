"""The README and the manual: their code runs, their links lead somewhere, and the site builds."""

import re
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

import vemdsl
from vemdsl._core.lacking import ADVICE
from vemdsl.cli.demo import scripts
from vemdsl.viewing import show

MANUAL = ROOT / "docs" / "manual"
PAGES = [ROOT / "README.md", *sorted(MANUAL.rglob("*.md"))]
SMALLER = {"128**2": "8**2", "48**2": "12**2", "T=15": "T=0.1"}
CODE_AND_OUTPUT = re.compile(r"(?s)```python\n(.*?)```(?:\n\n```text\n(.*?)```)?")
LINK = re.compile(r"\]\(([^)#]*)#?([^)]*)\)")


def name_of(page):
    return page.relative_to(MANUAL if MANUAL in page.parents else ROOT).as_posix()


def prose_of(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose_of(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [page for page in PAGES if b"```python" in page.read_bytes()], ids=name_of)
def test_the_code_on_a_page_runs_and_prints_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    """The blocks of a page share their names. A block of text after one is a part of its output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(show.WRITERS, ".gif", show.WRITERS[".png"])  # films are slow, and have their own tests
    names = {}
    for code, printed in CODE_AND_OUTPUT.findall(page.read_text(encoding="utf-8")):
        exec(re.sub("|".join(map(re.escape, SMALLER)), lambda size: SMALLER[size[0]], code), names)
        assert printed in capsys.readouterr().out


def test_every_link_leads_to_a_file_and_a_heading_in_a_clone():
    """Building the site checks its own anchors, among them those that it generates for the API."""
    dead = []
    for page in PAGES:
        for path, anchor in LINK.findall(prose_of(page)):
            target = page.parent / path if path else page
            is_heading = anchor and not anchor.startswith("vemdsl.")
            if "://" not in path and (not target.exists() or (is_heading and anchor not in anchors_of(target))):
                dead.append(f"{name_of(page)}: {path}#{anchor}")
    assert not dead


def test_the_contents_list_every_page():
    listed = {MANUAL / path for path, _ in LINK.findall(prose_of(MANUAL / "index.md"))}
    assert set(MANUAL.glob("*/*.md")) <= listed


@pytest.mark.long
def test_the_manual_builds_with_every_name_and_every_demo(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "-f", ROOT / "docs" / "mkdocs.yml", "-d", tmp_path]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "register_family" in (tmp_path / "how-to" / "extending.html").read_text(encoding="utf-8")
    api = (tmp_path / "reference" / "api.html").read_text(encoding="utf-8")
    missing = {name for name in vemdsl.__all__ if f'id="vemdsl.{name}"' not in api}
    assert missing == {"x", "y", "z", "t", "h", "normal", "dx", "ds", "dS", "dP", *ADVICE}
    assert "<blockquote>" not in api  # as an example would be, if it were not taken as code
    gallery = (tmp_path / "tutorials" / "gallery.html").read_text(encoding="utf-8")
    assert all(f"vemdsl demo {name}<" in gallery for name in scripts())
    assert gallery.count("TestFunction") > len(scripts())


def description_on_an_index(address=None):
    """The README as it stands in the metadata of the package, with any address filled in as pyproject.toml says."""
    pytest.importorskip("hatch_fancy_pypi_readme")
    from hatchling.metadata.core import ProjectMetadata
    from hatchling.plugin.manager import PluginManager

    config = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    if address:
        pictures, pages, *_ = config["tool"]["hatch"]["metadata"]["hooks"]["fancy-pypi-readme"]["substitutions"]
        pictures["replacement"], pages["replacement"] = (rf"\1{address}/{kind}/main/docs/" for kind in ("raw", "blob"))
    return ProjectMetadata(str(ROOT), PluginManager(), config).core.readme


def test_the_description_on_a_package_index_has_no_relative_link(monkeypatch):
    monkeypatch.chdir(ROOT)
    description, readme = description_on_an_index(), (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(path.startswith("https://") for path, _ in LINK.findall(description))
    assert "docs/manual/tutorials/poisson-to-spiral.md" in description
    assert CODE_AND_OUTPUT.findall(description) == CODE_AND_OUTPUT.findall(readme)


def test_with_an_address_the_description_keeps_every_link_and_picture(monkeypatch):
    monkeypatch.chdir(ROOT)
    description = description_on_an_index("https://example.org/vemdsl")
    expected = [
        (f"https://example.org/vemdsl/{'blob' if path.endswith('.md') else 'raw'}/main/{path}", anchor)
        for path, anchor in LINK.findall(prose_of(ROOT / "README.md"))
    ]
    assert LINK.findall(description) == expected
