import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import phylosub_jax as ps
from phylosub_jax.plots.colours import colour
from phylosub_jax.report.cohort import Digest, Outcome, write_overview
from tests.report.names import GENES, SAMPLES, SNVS
from tests.tumour_with_events import DRIVER

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
LABELS = [GENES.get(snv, snv) for snv in SNVS]
CLASHES = """[...document.querySelectorAll("h2 ~ figure svg, #best_tree svg")].flatMap(figure => {
    const overlap = (a, b) => Math.min(
        Math.min(a.right, b.right) - Math.max(a.left, b.left), Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top));
    const texts = [...figure.querySelectorAll("text")], boxes = texts.map(text => text.getBoundingClientRect());
    const frame = figure.getBoundingClientRect();
    return texts.filter((_, i) => boxes[i].left < frame.left || boxes[i].right > frame.right
        || boxes.slice(0, i).some(other => overlap(boxes[i], other) > 2)).map(text => text.textContent);
})"""


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def solid_folder(solid, tmp_path_factory):
    solid.save(folder := tmp_path_factory.mktemp("solid"))
    return folder


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a copy of a page, alone and offline. It must cause no error, dialog or request."""
    events = []

    def open_page(path, **options):
        address, page = shutil.copy(path, tmp_path / "alone.html").as_uri(), browser.new_page(offline=True, **options)
        for event in ("console", "pageerror"):
            page.on(event, lambda message: events.append(str(message)))
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on(
            "request", lambda request: request.url.startswith(("data:", "blob:", address)) or events.append(request.url)
        )
        page.goto(address)
        return page

    yield open_page
    assert events == []


def column(page, number):
    return page.locator(f"#snv-table tbody td:nth-child({number})").all_inner_texts()


def marked(page):
    """The lineages that stand out in each view."""
    return page.evaluate(
        """views => views.map(view =>
            [...new Set([...document.querySelectorAll(`#${view} .marked`)].map(part => +part.dataset.lineage))])""",
        ["best_tree", "heat_map", "partial_order", "fish", "composition", "fit", "allele_frequencies", "snv-table"],
    )


def labels_found(page, query):
    page.fill("#search", query)
    return column(page, 1)


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def smallest_text(page):
    """In pixels, among the figures."""
    return page.evaluate(
        """Math.min(...[...document.querySelectorAll("figure svg text")].filter(text => text.checkVisibility()).map(
            text => parseFloat(getComputedStyle(text).fontSize) * Math.hypot(text.getCTM().a, text.getCTM().b)))"""
    )


def test_names_stay_text_through_search_and_sorting(odd_names, visit):
    page = visit(odd_names[1] / "report.html")
    assert sorted(column(page, 1)) == sorted(LABELS) and page.locator("b, img").count() == 0
    assert page.locator("#snv-table th").all_inner_texts()[-2:] == SAMPLES
    for query, found in {"X_1": ["$x_1$"], "<b>": LABELS[:1], "lineage 1": LABELS[:1], "nothing": []}.items():
        page.fill("#search", query)
        assert column(page, 1) == found
    page.fill("#search", "driver")
    for descending in (False, True):
        page.click("#snv-table th:last-child button")
        fractions = list(map(float, column(page, 7)))
        assert fractions == sorted(fractions, reverse=descending) and len(set(fractions)) > 3
    assert sorted(column(page, 1)) == sorted(SNVS[1:])


def test_a_gene_or_lineage_is_marked_in_every_view(odd_names, visit):
    page = visit(odd_names[1] / "report.html")
    page.fill("#search", "</script>")
    page.click("#snv-table tbody td")
    assert marked(page) == [[1]] * 8 and page.inner_text("#marked span") == "</script><b>: lineage 1"
    pointer, block = (page.locator(f"#heat_map {part}").first.bounding_box() for part in (".pointer", "image"))
    assert pointer == pytest.approx(block, abs=5)  # the outline is drawn around it
    page.fill("#search", "")
    page.locator('#best_tree [data-lineage="3"] text', has_text="3").first.click()
    assert marked(page) == [[3]] * 8 and page.locator(".pointer").count() == 0
    page.click("#marked button")
    assert marked(page) == [[]] * 8


def test_the_page_reads_without_scripts_and_nothing_overlaps(solid, solid_folder, visit):
    page = visit(solid_folder / "report.html", java_script_enabled=False)
    assert len(column(page, 1)) == len(solid.data.snvs) and not page.is_visible("#search")
    assert page.locator("#fish").count() == 0 and not (solid_folder / "figures" / "fish.svg").exists()
    tree = page.locator("#best_tree").bounding_box()
    assert page.inner_text("#verdict") == solid.summary()["verdict"] and tree["y"] + tree["height"] < 720
    assert page.inner_text("#methods-text") == solid.methods()
    assert page.evaluate(CLASHES) == []


def test_a_lineage_has_one_colour_everywhere(odd_names):
    result, folder = odd_names
    for node in range(1, len(result.best_tree)):
        assert f".lineage-{node} {{ background: {colour(node)}" in (folder / "report.html").read_text(encoding="utf-8")
        for name in ("best_tree", "heat_map", "alternative_trees", "composition", "fish", "fit"):
            assert colour(node) in (folder / "figures" / f"{name}.svg").read_text(encoding="utf-8")


def test_a_notebook_shows_the_answer_with_names_as_text(odd_names):
    posterior = odd_names[0]._posterior
    shown = ps.Result(replace(posterior, data=replace(posterior.data, input_warnings=(SNVS[0],))))._repr_html_()
    assert "The best tree has" in shown and "data:image/svg+xml" in shown
    assert "&lt;/script&gt;" in shown and "script>" not in shown


def test_the_search_finds_arms_and_events(with_events, visit, tmp_path):
    with_events.save(tmp_path / "result")
    page = visit(tmp_path / "result" / "report.html")
    assert page.locator("b, img").count() == 0 and page.evaluate(CLASHES) == []
    assert f"17p ({DRIVER})" in page.locator("#best_tree").text_content()
    searches = {
        "8q": ["gain of 8q"],
        "2q": ["loss of chr2"],
        "-9p": ["loss of 9p"] * 2,
        "gain chr18": ["gain of 18q"],
        "Loss of 3p": ["loss of 3p"],
        "del 3p": ["loss of 3p"],
        "lost 17p": ["loss of 17p"],
        "losses of 9p": ["loss of 9p"] * 2,
        "doubling": ["genome doubling"],
        "unplaced": ["11p:0–40 Mb"],
        DRIVER: ["loss of 17p"],
        "lineage 1": ["gain of 8q", "loss of 17p"],
        "nothing": [],
    }
    for query, found in searches.items():
        page.fill("#search", query)
        assert page.locator("#event-table tbody tr:visible td:first-child").all_inner_texts() == found
    page.fill("#search", "8q")
    page.click("#event-table tbody tr:visible")
    assert page.locator("#genomes image.marked").count() == 1


def test_figures_and_tables_can_be_saved_from_the_page_alone(solid_folder, visit):
    page = visit(solid_folder / "report.html")
    assert page.locator("[data-figure]").count() == page.locator("figure svg").count()
    name, content = saved(page, page.locator('[data-figure="best_tree"]'))
    assert name == "best_tree.svg" and "normal" in "".join(ElementTree.fromstring(content).itertext())
    files = dict(saved(page, button) for button in page.locator("[data-file]").all())
    assert {"snvs.tsv", "lineages.tsv"} <= files.keys()
    assert files == {name: (solid_folder / name).read_bytes() for name in files}


def test_the_search_finds_remarks_and_several_names(solid_folder, visit):
    page = visit(solid_folder / "report.html")
    assert labels_found(page, "trunk1") == ["trunk1", "trunk10", "trunk11", "trunk12"]
    assert sorted(labels_found(page, "twig2, left3")) == ["left3", "twig2"]
    assert {"germline1", "stray1"} <= set(labels_found(page, "outliers"))
    assert all(re.match(r"outlier: \w", remark) for remark in column(page, 4))
    assert "lost1" in labels_found(page, "losses") and "lost in s3" in column(page, 4)


def test_the_keyboard_takes_a_table_as_one_stop(solid_folder, visit):
    page = visit(solid_folder / "report.html")
    assert page.locator('#snv-table tbody tr[tabindex="0"]').count() == 1
    page.locator("#snv-table tbody tr").first.focus()
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.inner_text("#marked span").startswith(column(page, 1)[2] + ":")
    labels_found(page, "left")
    opacities = "[...document.querySelectorAll('#snv-table tbody *')].map(part => +getComputedStyle(part).opacity)"
    assert min(page.evaluate(opacities)) >= 0.5


def test_a_phone_keeps_the_text_legible_and_a_printer_the_whole_tables(solid_folder, visit):
    page = visit(solid_folder / "report.html", viewport={"width": 390, "height": 800})
    assert smallest_text(page) >= 8 and page.evaluate("document.documentElement.scrollWidth") <= 390
    page.set_viewport_size({"width": 700, "height": 1000})  # A4, within its margins
    page.emulate_media(media="print")
    page.evaluate("for (const part of document.querySelectorAll('details')) part.open = true")
    boxes = [table.bounding_box() for table in page.locator("table").all()]
    assert max(box["x"] + box["width"] for box in boxes) <= 700
    heading = page.locator("#snv-table th").first
    assert heading.evaluate("th => getComputedStyle(th).position") == "static" and heading.inner_text() == "SNV"


def test_an_unconverged_time_series_says_so_first_and_names_its_sites(metastatic, visit, tmp_path):
    dates = pd.DataFrame({"sample": ["s1", "s2", "s3", "s4"], "day": [0, 1141, 1339, 157]})
    assert not metastatic.converged
    metastatic.annotated(dates=dates, drivers=["A1", "B1", "D1"]).save(tmp_path / "result")
    page = visit(tmp_path / "result" / "report.html")
    verdict = page.get_by_text(re.compile("not converged", re.IGNORECASE)).first
    assert verdict.bounding_box()["y"] < page.locator("#best_tree").bounding_box()["y"]
    assert "liver (s2)" in page.inner_text("#sites") and "The rates are relative" in page.inner_text("body")
    assert all("day" in page.locator(f"#{name} svg").text_content() for name in ("fish", "courses"))
    assert "× separate branches" in page.locator("#driver_order").text_content() and page.evaluate(CLASHES) == []


def test_the_cohorts_page_tells_each_patients_fate_and_keeps_names_as_text(metastatic, visit, tmp_path):
    summary = metastatic.annotated(drivers=["A1", "B1"]).summary()
    outcomes = [
        Outcome("<i>1", "finished", 48, 4, 6, False, report="<i>1/report.html", verdict=summary["verdict"]),
        Outcome("P2", "failed", message="<b>no such file"),
    ]
    write_overview(tmp_path, outcomes, {"<i>1": Digest.of(summary)})
    page = visit(tmp_path / "index.html", viewport={"width": 390, "height": 800})
    assert page.inner_text("h1") == "Cohort: 1 of 2 patients finished" and page.locator("i, b").count() == 0
    assert page.locator("#patients .doubtful").all_inner_texts() == [summary["verdict"], "failed"]
    assert page.locator("#drivers td").all_inner_texts() == ["●", "○"] and page.locator("circle").count() == 6
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
