import shutil

import pytest
from playwright.sync_api import sync_playwright

from phylosub_jax.plots.style import colour
from tests.report.names import SAMPLES, SNVS

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def page():
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser, args=OFFLINE).new_page()


def test_the_report_works_alone_in_a_browser(odd_names, page, tmp_path):
    result, folder = odd_names
    address, events, requests = shutil.copy(folder / "report.html", tmp_path / "alone.html").as_uri(), [], []
    for event in ("console", "pageerror"):
        page.on(event, lambda message: events.append(str(message)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)

    assert page.inner_text("h1").startswith(f"The best tree has {len(result.best_tree) - 1} lineages")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 9
    assert f"φ in {SAMPLES[0]}" in page.locator("#snv-table th").all_inner_texts()
    names = page.locator("#snv-table tbody td:first-child")
    assert names.all_inner_texts() == SNVS
    for query, found in {"X_1": ["$x_1$"], "<script": SNVS[:1], "lineage 1": SNVS[:1], "nothing": []}.items():
        page.fill("#search", query)
        assert names.all_inner_texts() == found
    assert events == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_a_lineage_has_one_colour_everywhere(odd_names):
    result, folder = odd_names
    for node in range(1, len(result.best_tree)):
        assert f".lineage-{node} {{ background: {colour(node)}" in (folder / "report.html").read_text(encoding="utf-8")
        for name in ("best_tree", "alternative_trees", "composition", "fish", "fit"):
            assert colour(node) in (folder / "figures" / f"{name}.svg").read_text(encoding="utf-8")


def test_a_notebook_shows_the_answer_with_names_as_text(odd_names):
    shown = odd_names[0]._repr_html_()
    assert "The best tree has" in shown and "data:image/svg+xml" in shown
    assert "&lt;script&gt;" in shown and "<script" not in shown
