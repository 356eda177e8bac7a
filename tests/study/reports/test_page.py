import pytest

from optuna_newtonbo import diagnose
from tests.helpers import bowl
from tests.study.monitoring.test_botorch import random_study

MARKUP = "</title><img src=x onerror=alert(1)> & é"


def with_markup(trial):
    kind = trial.suggest_categorical(MARKUP, ["<script>", "</svg>"])
    return bowl(trial, 2) + (kind == "</svg>")


def test_the_page_shows_everything_without_a_network_and_names_stay_text(page, tmp_path):
    many = random_study(lambda t: 9 * bowl(t, 3) + bowl(t, 100) / 100, 80)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.unroute_all()
    page.context.set_offline(True)
    for study, n_params in ((random_study(with_markup, study_name=MARKUP), 3), (many, 100)):
        diagnose(study).to_html(path := tmp_path / f"{n_params}.html")
        page.goto(path.as_uri())
        assert requests[-1] == path.as_uri()
        assert study.study_name in page.title()
        assert page.locator("img, script").count() == 0
        assert page.locator("tr").count() == 1 + n_params
        captions = page.locator("figcaption").all_text_contents()
        assert {"Each trial, and the best so far", "Objective Value", "x0", "x1"} <= set(captions)
        assert (MARKUP in captions) == (n_params == 3)
        assert page.locator("polygon").first.bounding_box()["width"] == pytest.approx(230, abs=15)
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
