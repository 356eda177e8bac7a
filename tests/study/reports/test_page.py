"""The report in a browser."""

import shutil
import subprocess

import pytest

from optuna_newtonbo import diagnose
from tests.helpers import bowl
from tests.study.monitoring.test_botorch import random_study
from tests.study.reports.test_pictures import NETS, eventful

MARKUP = "</title></script><img src=x onerror=alert(1)><a href='x'>$a$</a> & é"
SPLIT_NUMBERS = """() => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), split = [];
  while (walker.nextNode()) {
    const node = walker.currentNode;
    if (!node.parentElement.closest("td, p")) continue;
    for (const match of node.data.matchAll(/-?\\d[\\d.]*\\d(e[-+]\\d+)?/g)) {
      const range = new Range();
      range.setStart(node, match.index);
      range.setEnd(node, match.index + match[0].length);
      if (range.getClientRects().length > 1) split.push(match[0]);
    }
  }
  return split;
}"""


def opened(page, study, path):
    """Without a network. Returns what the browser asked for, and its errors."""
    events = []
    page.unroute_all()
    page.context.set_offline(True)
    page.on("request", lambda request: events.append(request.url))
    page.on("pageerror", events.append)
    diagnose(study).to_html(path)
    page.goto(path.as_uri())
    page.locator("figure").last.locator(".point").first.wait_for(state="attached")
    return events


def lightness(page, selector, name):
    colour = page.locator(selector).first.evaluate(f"e => getComputedStyle(e).{name}")
    return int(colour.removeprefix("rgb(").split(",")[0])


def test_it_fits_a_phone_follows_the_theme_and_prints_headings_with_their_charts(page, tmp_path):
    pytest.importorskip("optuna", minversion="5")
    page.set_viewport_size({"width": 390, "height": 800})
    path = tmp_path / "report.html"
    assert opened(page, random_study(eventful, 70), path) == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert page.locator(".table").first.evaluate("e => e.scrollWidth <= e.clientWidth")
    assert page.evaluate(SPLIT_NUMBERS) == []
    assert set(NETS) <= set(page.locator(".ytick").all_text_contents())
    for plot in page.locator("figure .nsewdrag").all():
        assert plot.bounding_box()["width"] > 150
    for media, scheme, is_light in (("screen", "dark", True), ("print", "dark", False)):
        page.emulate_media(media=media, color_scheme=scheme)
        assert (lightness(page, "td", "color") > 128) == is_light
        assert (lightness(page, ".xtick text", "fill") > 128) == is_light
    if not shutil.which("pdftotext"):
        pytest.skip("no pdftotext on PATH, to read the printed sheets")
    # Sheets of several heights break in different places.
    for height in (600, 750, 900):
        page.pdf(path=tmp_path / "report.pdf", width="720px", height=f"{height}px")
        printed = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], text=True)
        for heading, of_chart in (("Progress", "Best so far"), ("Effects", "Objective Value")):
            sheet = next(own for own in printed.split("\f") if f"{heading}\n" in own)
            assert of_chart in sheet.partition(f"{heading}\n")[2]


def test_names_stay_text_in_a_notebook_that_has_a_loader_of_modules(page):
    def objective(trial):
        kind = trial.suggest_categorical(MARKUP, ["<script>", "<b>x</b>"])
        return bowl(trial, 1) + (kind == "<script>"), bowl(trial, 1, bottom=0.8)

    study = random_study(objective, 30, study_name=MARKUP, directions=["minimize"] * 2)
    study.set_metric_names(["<b>a</b>", MARKUP])
    loader = "<script>define = () => {}; define.amd = {}; Plotly = 'theirs'</script>"
    page.set_content(loader + diagnose(study)._repr_html_())
    page.locator("figure").last.locator(".point").first.wait_for(state="attached")
    assert page.evaluate("Plotly") == "theirs"
    assert page.locator(".newtonbo img, .newtonbo a[href], .newtonbo svg a").count() == 0
    assert MARKUP in page.locator("h1").text_content()
    assert MARKUP in page.locator("figcaption").all_text_contents()
    assert "<b>a</b>" in page.locator(".xtitle").all_text_contents()
    assert "<b>x</b>" in page.locator(".ytick").all_text_contents()
