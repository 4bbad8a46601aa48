import re

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for code, printed in re.findall(r"(?s)```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", text):
        exec(code, {})
        assert printed in capsys.readouterr().out
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists()
