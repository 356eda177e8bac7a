"""Our cards in the real optuna-dashboard, in a browser."""

import os
import socket
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import optuna

from optuna_newtonbo import DashboardCallback
from tests.helpers import bowl, kinds, new_study, wait_for_port
from tests.study.monitoring.test_inspection import sparse
from tests.study.storage.workers import open_storage

NAMES = ["mass of the whole beam in kg", "deflection <b>x</b> under load", "margin of safety"]
BOXES = """texts => texts.filter(text => text.textContent).map(text => {
  const {left, right, top, bottom} = text.getBoundingClientRect();
  return [text.textContent, left, right, top + 2, bottom - 2];
})"""


def card(page, title):
    found = page.locator(".js-plotly-plot", has_text=title).first
    found.locator(".point, .cell-text, .js-line").first.wait_for(state="attached")
    return found


def assert_legible(card):
    """No text leaves the card at a side, and no two overlap."""
    frame, texts = card.bounding_box(), card.locator(".main-svg text").evaluate_all(BOXES)
    assert len(texts) > 3
    assert [t for t in texts if t[1] < frame["x"] or t[2] > frame["x"] + frame["width"]] == []
    for a, b in combinations(texts, 2):
        assert min(a[2], b[2]) <= max(a[1], b[1]) or min(a[4], b[4]) <= max(a[3], b[3]), (a, b)


def test_the_real_dashboard_draws_our_cards_legibly_in_a_narrow_window(page, tmp_path):
    url, callback = str(tmp_path / "study.log"), DashboardCallback(min_interval=1000)
    study = new_study(name="two of thirty parameters matter")
    study.optimize(sparse, n_trials=150, callbacks=[callback])
    front = new_study(name="front", directions=["minimize"] * 3)
    front.set_metric_names(NAMES)
    front.optimize(lambda t: [bowl(t, 2, bottom) for bottom in (0.1, 0.5, 0.9)], n_trials=20)
    for own in (study, front):
        callback.refresh(own)
        optuna.copy_study(
            from_study_name=own.study_name,
            from_storage=own._storage,
            to_storage=open_storage(f"journal:{url}"),
        )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    program = Path(sys.executable).with_name("optuna-dashboard")
    command = [program, url, "--host", "127.0.0.1", "--port", str(port), "--quiet"]
    page.set_viewport_size({"width": 1024, "height": 2200})
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for_port(port)
            page.goto(f"http://127.0.0.1:{port}/dashboard/studies/0")
            regions, relevances = card(page, "Trust Regions"), card(page, "How much each parameter")
            n_restarts = kinds(study).count("restart")
            assert regions.locator(".scatterlayer .point").count() == 150 + n_restarts
            assert regions.locator(".y2tick").count() >= 2
            assert {"x7", "x21"} <= set(relevances.locator(".ytick").all_text_contents())
            assert "Expect" in card(page, "Findings").text_content()
            for title in ("Trust Regions", "How much each parameter", "Findings", "leeway"):
                assert_legible(card(page, title))
            page.screenshot(path=os.environ.get("NEWTONBO_SCREENSHOT", tmp_path / "page.png"))
            step = kinds(study).index("step")
            page.goto(f"http://127.0.0.1:{port}/dashboard/studies/0/trials?numbers={step}")
            page.get_by_text("newtonbo_radius").first.wait_for()
            page.goto(f"http://127.0.0.1:{port}/dashboard/studies/1")
            for title in ("Trust Regions", "How much each parameter", "Findings", "In the table"):
                assert_legible(card(page, title))
            assert "<b>x</b>" in card(page, "How much each parameter").text_content()
            assert page.locator(".js-plotly-plot", has_text="In the table").count() == 3
        finally:
            server.kill()
