import re

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPETS = {
    page.name: blocks
    for page in PAGES
    if page.name != "integrations.md"
    and (blocks := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("name", SNIPPETS)
def test_the_snippets_of_a_page_run_in_order(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "set_constraint" in "".join(SNIPPETS[name]):
        pytest.importorskip("optuna", minversion="5")
    namespace = {}
    for block in SNIPPETS[name]:
        exec(block, namespace)
    assert namespace["study"].best_trials


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_headings(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8"))
    assert [(f, a) for f, a in links if a not in anchors(page.parent / (f or page.name))] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_table_ends_at_its_header(page):
    assert not re.findall(
        r"^(.*)\n\|[ |-]+\|\n(?!\|)", page.read_text(encoding="utf-8"), re.MULTILINE
    )


def test_the_optunahub_entry_loads():
    optunahub = pytest.importorskip("optunahub", reason="needs optunahub")
    from optuna_newtonbo import NewtonBOSampler

    module = optunahub.load_local_module(
        "samplers/newtonbo", registry_root=str(ROOT / "optunahub_package")
    )
    assert module.NewtonBOSampler is NewtonBOSampler
