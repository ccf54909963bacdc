import copy
import csv
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from playwright.sync_api import sync_playwright

import nkge_verify
from nkge_verify import report
from nkge_verify.gate.results import failure
from nkge_verify.report import pages
from nkge_verify.storage import Folder

NASTY = "=1+1 <script>alert(1)</script> <img src=x> **b** [l](y) | `c` \\input{z} $x$ 5% a_b & #1"


@pytest.fixture(scope="module")
def passing(root, tmp_path_factory):
    """The stored run, redrawn."""
    folder = tmp_path_factory.mktemp("passing")
    report.write(nkge_verify.load(root / "tests/formats/run-1"), Folder(folder), export=True)
    return folder


@pytest.fixture(scope="module")
def failing(passing, tmp_path_factory):
    run = copy.deepcopy(nkge_verify.load(passing))
    run.facts.title = run.facts.baseline["reason"] = NASTY
    run.facts.command = ["nkge-verify", NASTY]
    held = run.results.baseline.first_valid_index()
    run.results.loc[held, ["value", "status", "cause"]] = 7.0, "fail", "drifted"
    run.add([failure("crashed", NASTY + "\x1b", check="broken")])
    run.claims.loc[0, "formula"] = r"\text{<script>alert(1)</script>}"
    folder = tmp_path_factory.mktemp("failing")
    run.write(Folder(folder))
    report.redraw(run, Folder(folder), markdown=folder / "pages")
    return folder


@pytest.mark.parametrize("name", ["passing", "failing"])
def test_page_in_a_browser(request, program, name):
    path = request.getfixturevalue(name) / "report.html"
    chromium = program(os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    with sync_playwright() as driver:
        page, requests, errors = driver.chromium.launch(executable_path=chromium).new_page(), [], []
        page.on("request", lambda each: requests.append(each.url))
        page.on("console", lambda each: errors.append(each.text))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert errors == [] and page.locator("script").count() == 0
        links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
        assert links and all(link[0] == "#" and page.locator(link).count() == 1 for link in links)
        widths = page.eval_on_selector_all("img", "all => all.map(image => image.naturalWidth)")
        assert len(widths) == 7 and all(widths)
        assert page.locator("math").count() > 20
        for width in (1280, 375):
            page.set_viewport_size({"width": width, "height": 700})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.locator(".verdict").bounding_box()["y"] < 300
        assert page.inner_text(".verdict").startswith(name[:4].upper())
        assert (page.inner_text("h1") == NASTY) == (name == "failing")


@pytest.mark.parametrize("name", ["summary.md", "pages/README.md"])
def test_markup_stays_text_in_markdown(failing, name):
    tokens = MarkdownIt().enable("table").parse((failing / name).read_text())
    inline = [child for token in tokens for child in token.children or []]
    assert not [t for t in tokens + inline if t.type in ("html_block", "html_inline", "link_open")]
    assert sum(NASTY in token.content for token in inline if token.type == "text") == 3


def test_markup_stays_text_elsewhere(failing):
    with (failing / "results.csv").open() as stream:
        assert list(csv.DictReader(stream))[-1]["detail"].startswith("'=1+1")
    assert nkge_verify.load(failing).results.detail.iloc[-1].startswith(NASTY)
    caption = (failing / "latex/table-1.tex").read_text()
    assert r"{\textbackslash}input\{z\} \$x\$ 5\% a\_b \& \#1" in caption and r"\toprule" in caption
    assert len(ElementTree.parse(failing / "junit.xml").findall(".//failure")) == 2


def test_figures_are_exported(passing):
    assert {path.stem for path in passing.glob("figures/*.pdf")} == set(pages.FIGURES) - {
        "work-precision"
    }


def test_redrawing_is_pure_and_needs_no_solver(passing):
    before = (passing / "report.html").read_bytes()
    script = "import sys; sys.modules['nkge'] = None; from nkge_verify.cli import app; app()"
    subprocess.run([sys.executable, "-c", script, "report", passing], check=True)
    assert (passing / "report.html").read_bytes() == before


def test_evidence_shows_only_for_its_own_code(passing, tmp_path):
    from nkge_verify import storage
    from nkge_verify.report.view import View

    run = nkge_verify.load(passing)
    for code, shown in [(run.facts.code, True), (run.facts.code | {"checks": "0"}, False)]:
        storage.write_json(tmp_path / "faults.json", {"format": 1, "code": code})
        assert ("faults" in View(run, tmp_path).evidence) == shown


def test_compare(verify, passing, failing, tmp_path):
    assert "\n0 of" in verify("compare", passing, passing).output
    result = verify("compare", passing, failing, "--csv", tmp_path / "both.csv")
    assert "\n2 of" in result.output and "only in B" in result.output
    assert (tmp_path / "both.csv").read_text().splitlines()[1].endswith("pass,7.0,fail,verdict")


def test_truncated_results_are_not_a_pass(failing, tmp_path):
    nkge_verify.load(failing).write(Folder(tmp_path))
    lines = (tmp_path / "results.csv").read_text().splitlines(keepends=True)
    (tmp_path / "results.csv").write_text("".join(lines[:2]))
    with pytest.raises(ValueError, match="damaged"):
        nkge_verify.load(tmp_path)
