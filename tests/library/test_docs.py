import json
import re
from pathlib import Path

import pytest

import maintopt

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, marker):
    return [
        pytest.param(block, id=page.name)
        for page in PAGES
        for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)
        if marker in block
    ]


@pytest.mark.parametrize("block", blocks("json", '"kind"'))
def test_the_studies_in_the_docs_run(block):
    study = json.loads(block)
    assert maintopt.run(study).kind == study["kind"]


@pytest.mark.parametrize("block", blocks("python", "import maintopt"))
def test_the_python_in_the_docs_runs(block, monkeypatch, capsys, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    exec(block, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_pages_that_exist(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
