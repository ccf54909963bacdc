import csv
import math
import os
import re
import shutil
import subprocess
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from playwright.sync_api import sync_playwright

import nkge_verify
from nkge_verify import report
from nkge_verify.core import storage
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import formatting
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import failure, frame
from nkge_verify.report import (
    curves,
    evidence,
    figures,
    gauges,
    junit,
    latex,
    pages,
    svg,
    terminal,
    typeset,
)
from nkge_verify.report.plots import RED, Axis, Curve, Plot
from nkge_verify.report.scales import Layout
from nkge_verify.report.view import View

NASTY = "=1+1 <script>alert(1)</script> <img src=x> **b** [l](y) | `c` \\input{z} $x$ 5% a_b & #1"
BREAKOUT = "print(1)\n```\n</pre><script>alert(1)</script>\n````\n[l](y)"
USERS_SETTINGS = """\
text.usetex: True
font.family: No Such Font
backend: module://no_such_backend
pdf.fonttype: 3
savefig.bbox: tight
savefig.transparent: True
lines.linewidth: 9
"""
REMARK = "this fails only after <b>earlier</b> calls"
CULPRIT = "nkge/methods/semi_implicit.py"


@pytest.fixture(scope="module")
def stored(root):
    """Loads the run that the first release stored."""
    return lambda: nkge_verify.load(root / "tests/formats/run-1")


def drawn(run, folder, export=False):
    report.write(run, Folder(folder), export)
    return folder


def contents(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name[0] != "."]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def passing(stored, tmp_path_factory):
    return drawn(stored(), tmp_path_factory.mktemp("passing"), export=True)


@pytest.fixture(scope="module")
def failing(stored, tmp_path_factory):
    run = stored()
    run.facts.title = run.facts.baseline["reason"] = NASTY
    run.facts.command = ["nkge-verify", NASTY]
    held = run.results.baseline.first_valid_index()
    run.results.loc[held, ["value", "status", "cause"]] = 7.0, "fail", "drifted"
    run.add([failure("crashed", NASTY + "\x1b", check="broken", example=BREAKOUT, remark=REMARK)])
    run.claims.loc[0, "formula"] = r"\text{<script>alert(1)</script>}"
    folder = drawn(run, tmp_path_factory.mktemp("failing"))
    readme = pages.render("report.md", view=View(run, folder), figures={})
    (folder / "README.md").write_text(readme, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def changed(stored, tmp_path_factory):
    run = stored()
    run.facts.title = "Tidy nkge/grid.py"
    run.facts.against = {"ref": "fix-driver.py", "commit": "e198325abc", "patch": "0"}
    calls = [("identical", 0), ("changed", 1e-7), ("not comparable", math.nan), ("identical", 0)]
    call = {"call": NASTY, "detail": NASTY, "example": BREAKOUT}
    run.changes = frame("changes", [call | {"outcome": o, "distance": d} for o, d in calls])
    slow = {"path": NASTY, "ratio": 2, "low": 1.9, "high": 2.1, "outcome": "slower"}
    run.timings = frame("timings", [{"path": "threads", "outcome": "not comparable"}, slow])
    hunk = {"failure": "an error in errors.py", "hunk": "lines 38-41", "diff": BREAKOUT}
    run.culprits = frame("culprits", [hunk | {"file": CULPRIT}, hunk | {"file": "nkge/b.py"}])
    run.add([failure("changed", "raised in energy.py", family="against", check="results")])
    return drawn(run, tmp_path_factory.mktemp("changed"))


@pytest.fixture(scope="module")
def checked(stored, tmp_path_factory):
    run = stored()
    run.results = run.results[run.results.check.str.startswith("order_in")]
    notes = ["Warning: the energy grows.", "Left out: odd M."]
    run.facts.kind, run.facts.subject = "check", {"name": "mine", "notes": notes}
    rows = [
        {"quantity": "space order", "value": math.inf},
        {"quantity": "time order", "value": 1.99871234, "uncertainty": 0.012},
        {"quantity": "energy drift", "value": 2e3, "uncertainty": 40, "note": "growing"},
        {"quantity": "a figure of a later version", "note": "<script>alert(1)</script>"},
    ]
    run.profile = frame("profile", rows)
    trend = [{"figure": "energy-trend", "x": t, "y": 2e3**t - 1} for t in (0, 0.5, 1)]
    run.series = frame("series", run.series.to_dict("records") + trend)
    return drawn(run, tmp_path_factory.mktemp("checked"))


@pytest.fixture(scope="module")
def browser(program):
    chromium = program(os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Open a report, which may make no request and log no error."""
    page, requests, errors = browser.new_page(viewport={"width": 1280, "height": 720}), [], []
    page.on("request", lambda each: requests.append(each.url))
    page.on("console", lambda each: errors.append(each.text))
    page.on("pageerror", lambda error: errors.append(error))

    def open_report(folder):
        page.goto((folder / "report.html").as_uri())
        return page

    yield open_report
    assert len([url for url in requests if not url.startswith("data:")]) == 1 and errors == []
    page.close()


def bottom(page, selector):
    return max(
        page.eval_on_selector_all(selector, "all => all.map(e => e.getBoundingClientRect().bottom)")
    )


@pytest.mark.parametrize("name", ["passing", "failing", "changed", "checked"])
def test_page_in_a_browser(request, visit, name):
    page = visit(request.getfixturevalue(name))
    assert page.locator("script").count() == 0 and page.locator("math").count()
    links = page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))")
    ids = page.eval_on_selector_all("[id]", "all => all.map(each => '#' + each.id)")
    assert links and set(links) <= set(ids) and len(set(ids)) == len(ids)
    assert re.findall(r".{9}\^", re.sub("<math.*?</math>", "", page.content())) == []
    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".verdict").bounding_box()["y"] < 300
    verdict = "FAIL" if name in ("failing", "changed") else "PASS"
    assert page.inner_text(".verdict").startswith(verdict)
    assert (page.inner_text("h1") == NASTY) == (name == "failing")


def test_first_screen_has_the_five_main_claims_and_every_claim_a_plot(visit, passing):
    page = visit(passing)
    for part in (".plot", ".big", ".bound", ".sentence"):
        assert page.locator(f".highlights .card:has({part})").count() == 5
    assert bottom(page, ".highlights") < 720
    assert page.locator(".claim:has(.drawn .plot)").count() == page.locator(".claim").count() == 36


def test_failures_are_drawn_and_can_be_filtered(visit, failing):
    page = visit(failing)
    legends = page.locator(".failure .plot figcaption").all_inner_texts()
    assert "within the bound" in legends[0] and "allowed drift" in legends[1]
    assert all("baseline" in legend for legend in legends)
    assert page.inner_text("#failure-1 pre >> nth=0") == BREAKOUT
    assert page.inner_text("#failure-1 .notice") == REMARK
    page.get_by_label("Show only the failures").check()
    assert page.locator(".claim:visible h3 .badge").all_inner_texts() == ["FAIL", "FAIL"]


def test_change_comes_first(visit, changed):
    page = visit(changed)
    assert bottom(page, "#change") < bottom(page, "#failures") < bottom(page, ".highlights")
    assert "cannot be split" in page.inner_text(".culprit") and CULPRIT in page.inner_text(
        ".culprit"
    )
    assert "1 of 3 compared examples changed" in page.inner_text(".comparison")
    lines = (changed / "summary.md").read_text("utf-8").splitlines()
    assert CULPRIT in next(line for line in lines if ".py" in line)
    blame, comparison, *_ = View(nkge_verify.load(changed), changed).notes
    assert CULPRIT in blame and "1 changed" in comparison and "1 slower" in comparison


def test_a_large_group_of_culprits_is_named_by_its_files(changed):
    run = nkge_verify.load(changed)
    run.culprits = run.culprits.iloc[[0] * 30 + [1]]
    view = View(run, changed)
    assert f"{CULPRIT}, 30 hunks; nkge/b.py, lines 38-41:" in view.notes[0]
    assert "```diff" not in pages.render("summary.md", view=view)


def test_first_screen_of_a_check_has_the_profile(visit, checked):
    page = visit(checked)
    assert page.inner_text(".verdict + .is-warn") == "Warning: the energy grows."
    assert page.get_by_text("Left out: odd M.").is_visible()
    assert bottom(page, ".profile") < 720 and page.locator(".profile .plot").count() == 3
    for text in (page.inner_text(".profile"), (checked / "summary.md").read_text("utf-8")):
        assert all(part in text for part in ("spectral", "1.999 ± 0.012", "a later version"))


def test_claims_show_their_own_main_measurement(stored, tmp_path):
    view = View(stored(), tmp_path)
    assert [
        claim.name for claim in view.claims if claim.stand_in and "Beyond" not in claim.place
    ] == []
    (energy,) = view.claim("lemma-2.5").shown
    assert energy.check == "energy_is_conserved" and formatting.bound(energy) == "at most 1e-13"
    assert "amplification" in view.claim("lemma-2.4").shown[0].quantity
    assert formatting.bound(view.claim("scalability").shown[0]) == "0 ± 0.1"


def test_a_claim_that_fails_elsewhere_or_lacks_its_measurement_says_so(stored, tmp_path):
    run = stored()
    run.results = run.results[run.results.check != "amplification_factors"].copy()
    side = run.results.check == "energy_is_conserved_at_large_steps"
    run.results.loc[side, ["value", "status", "cause"]] = 1.0, "fail", "out of bounds"
    view = View(run, tmp_path)
    assert [row.status for row in view.claim("lemma-2.5").shown] == ["fail", "pass"]
    assert RED in svg.render(curves.of_claim(view, view.claim("lemma-2.5")))
    assert view.claim("lemma-2.4").stand_in and not view.claim("lemma-2.5").stand_in


def test_a_passing_curve_never_stands_for_a_failing_case(stored, tmp_path):
    run = stored()
    odd = (run.results.check == "amplification_factors") & run.results.case.str.contains("odd")
    run.results.loc[odd, ["value", "status", "cause"]] = 1e-3, "fail", "out of bounds"
    view = View(run, tmp_path)
    assert RED in svg.render(curves.of_claim(view, view.claim("lemma-2.4")))


@given(
    limit=st.sampled_from([1.0, math.sqrt(1.5), 1e-13, -0.5, 4e5]),
    width=st.sampled_from([1e-14, 0.006, 0.1, 0.7, math.inf]),
    miss=st.sampled_from([-1, 1]).flatmap(lambda s: st.integers(-14, 1).map(lambda k: s * 10.0**k)),
)
def test_shown_digits_and_gauge_give_the_true_verdict(limit, width, miss):
    lower, value = limit - width * abs(limit), limit + miss * abs(limit)
    inside = lower <= value <= limit
    row = SimpleNamespace(value=value, lower=lower, upper=limit, cause="", baseline=math.nan)
    row.status = "pass" if inside else "fail"
    seen, words = float(formatting.value(row)), formatting.bound(row).split()
    if "±" in words:
        assert (abs(seen - float(words[0])) <= float(words[2])) == inside
    else:
        low = float(words[1]) if words[0] == "from" else -math.inf
        assert (low <= seen <= float(words[-1])) == inside
    layout = Layout(gauges.against_bound([row]), most_ticks=4)
    ((x, _),) = [point for placed in layout.curves for point in placed.points]
    allowed = [x for x, _ in layout.zones[-1][1]]
    assert (min(allowed) <= x <= max(allowed)) == inside and 0 < x < 1


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e308, -1e308, 0.0, 5e-324])
def test_a_broken_solvers_numbers_still_give_a_report(stored, tmp_path, value):
    run = stored()
    run.results.loc[::2, ["value", "status", "cause"]] = value, "fail", "out of bounds"
    run.series.loc[::2, "y"] = run.tables.loc[::2, "computed"] = value
    page = (drawn(run, tmp_path) / "report.html").read_text("utf-8")
    assert page.count("<figure") > 100 and not re.search(r'(d|x|y)="[^"]*(nan|inf)\b', page)


@pytest.mark.parametrize(
    ("text", "html", "plain"),
    [
        ("ε^p·σ_max", "ε<sup>p</sup>·σ<sub>max</sub>", "εᵖ·σₘₐₓ"),
        ("O(ε^-p), u^(p+2)", "O(ε<sup>−p</sup>), u<sup>p+2</sup>", "O(ε⁻ᵖ), uᵖ⁺²"),
        ("ε^0.50, ε^2.", "ε<sup>0.50</sup>, ε<sup>2</sup>.", "ε⁰·⁵⁰, ε²."),
        ("stability_limit <b>", "stability_limit &lt;b&gt;", "stability_limit <b>"),
        ("x^(<i>)", "x<sup>&lt;i&gt;</sup>", "x^(<i>)"),
    ],
)
def test_symbols_are_typeset(text, html, plain):
    assert (typeset.html(text), typeset.plain(text)) == (html, plain)


def parsed(path):
    tokens = MarkdownIt().enable("table").parse(path.read_text("utf-8"))
    tokens += [child for token in tokens for child in token.children or []]
    assert not [t for t in tokens if t.type in ("html_block", "html_inline", "link_open")]
    return tokens


@pytest.mark.parametrize("name", ["summary.md", "README.md"])
def test_markup_stays_text_in_markdown(failing, name):
    tokens = parsed(failing / name)
    assert sum(NASTY in token.content for token in tokens if token.type == "text") == 3
    assert "at most 1e-13" in [token.content for token in tokens]  # In a cell of its own


def test_code_stays_in_its_fence(changed, failing):
    tokens = parsed(changed / "summary.md") + parsed(failing / "summary.md")
    assert [token.content for token in tokens if token.type == "fence"] == [BREAKOUT + "\n"] * 3
    assert any(REMARK in token.content for token in tokens if token.type == "text")


def test_junit_cases_have_their_time(stored):
    run = stored()
    run.results.loc[run.results.check == "summation_by_parts", "seconds"] = 1.25
    times = {
        c.get("name"): c.get("time") for c in ElementTree.XML(junit.render(run)).iter("testcase")
    }
    assert times.pop("summation_by_parts") == "1.250" and set(times.values()) == {"0.000"}


def test_work_precision_is_a_matplotlib_figure():
    figure = figures.plot_work_precision({"nkge ewi": [[0.1, 1e-3], [1, 1e-5]]})
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([1e-3, 1e-5])


def test_markup_stays_text_elsewhere(failing):
    with (failing / "results.csv").open(encoding="utf-8") as stream:
        assert list(csv.DictReader(stream))[-1]["detail"].startswith("'=1+1")
    assert nkge_verify.load(failing).results.detail.iloc[-1].startswith(NASTY)
    caption = latex.render(View(nkge_verify.load(failing), failing))["latex/table-1.tex"]
    assert r"{\textbackslash}input\{z\} \$x\$ 5\% a\_b \& \#1" in caption and r"\toprule" in caption
    assert len(ElementTree.parse(failing / "junit.xml").findall(".//failure")) == 2


def test_figures_are_exported(passing):
    assert {path.stem for path in passing.glob("figures/*.pdf")} == set(pages.FIGURES) - {
        "work-precision",
        "profile",
        "validation",
    }
    for path in passing.glob("figures/*.pdf"):
        assert b"/Type3" not in path.read_bytes() and b"/FontFile2" in path.read_bytes()


def test_redrawing_needs_no_solver_and_ignores_the_users_matplotlibrc(passing, tmp_path):
    before = contents(passing)
    script = "import sys; sys.modules['nkge'] = None; from nkge_verify.cli import app; app()"
    (tmp_path / "matplotlibrc").write_text(USERS_SETTINGS, encoding="utf-8")
    subprocess.run([sys.executable, "-c", script, "report", passing], check=True, cwd=tmp_path)
    assert contents(passing) == before


def test_evidence_shows_only_for_its_own_code(passing, tmp_path):
    run = nkge_verify.load(passing)
    for code, shown in [(run.facts.code, True), (run.facts.code | {"checks": "0"}, False)]:
        storage.write_json(tmp_path / "faults.json", {"format": 1, "code": code})
        assert ("faults" in View(run, tmp_path).evidence) == shown


def test_compare(verify, passing, failing, tmp_path):
    assert "\n0 of" in verify("compare", passing, passing).output
    result = verify("compare", passing, failing, "--csv", tmp_path / "both.csv")
    assert "\n2 of" in result.output and "only in B" in result.output
    assert (
        (tmp_path / "both.csv").read_text("utf-8").splitlines()[1].endswith("pass,7.0,fail,verdict")
    )


def test_truncated_results_are_not_a_pass(failing, tmp_path):
    nkge_verify.load(failing).write(Folder(tmp_path))
    lines = (tmp_path / "results.csv").read_text("utf-8").splitlines(keepends=True)
    (tmp_path / "results.csv").write_text("".join(lines[:2]), "utf-8")
    with pytest.raises(ValueError, match="damaged"):
        nkge_verify.load(tmp_path)


@pytest.fixture
def old_folder(root, tmp_path):
    """A folder as the first release left it after a quick run: no ledger, and no exports."""
    folder = shutil.copytree(root / "tests/formats/run-1", tmp_path / "old")
    shutil.copy(root / "tests/formats/run-1-pages/summary.md", folder)
    return folder


def begin(folder, tier="standard", **options):
    with report.begun(folder, Facts(tier=tier, code={"solver": "1", "checks": "2"}), **options):
        assert nkge_verify.load(folder).verdict == "interrupted"


def place(path, content=b"mine"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["figures/energy.pdf", "latex/table-1.tex"])
def test_users_exports_in_an_old_folder_survive(old_folder, passing, name):
    # The figure even looks like ours, but this run exported nothing.
    mine = (passing / name).read_bytes() if name.endswith("pdf") else b"mine"
    place(old_folder / name, mine)
    before = contents(old_folder)
    with pytest.raises(UsageError, match=name):
        begin(old_folder)
    assert contents(old_folder) == before
    begin(old_folder, tier="quick")
    assert (old_folder / name).read_bytes() == mine


def test_old_exports_are_replaced_unless_they_were_edited(root, old_folder, passing):
    shutil.copytree(root / "tests/formats/run-1-pages", old_folder, dirs_exist_ok=True)
    place(old_folder / "figures/energy.pdf", (passing / "figures/energy.pdf").read_bytes())
    place(old_folder / "figures/errors.pdf")
    assert report.folder(old_folder).is_ours("latex/table-1.tex")
    table = old_folder / "latex/table-1.tex"
    place(table, table.read_bytes().replace(b"Errors in", b"My errors in"))
    begin(old_folder, tier="quick")
    left = {name for name in contents(old_folder) if "/" in name}
    assert left == {"figures/errors.pdf", "latex/table-1.tex"}


def test_old_folder_with_a_damaged_table_is_reusable(old_folder):
    place(old_folder / "results.csv", b"claim,ch")
    begin(old_folder)


@pytest.mark.parametrize("name", ["summary.md", "run.json", "report.html", "faults.json"])
def test_users_file_is_never_replaced(old_folder, tmp_path, name):
    content = {"format": 1, "code": {"solver": "1", "checks": "2"}}
    storage.write_json(tmp_path / "faults.json", content)
    place(old_folder / name, b'{"format": 1}')
    before = contents(old_folder)
    with pytest.raises(UsageError, match="did not write"):
        begin(old_folder, evidence=tmp_path)
    assert contents(old_folder) == before


def test_evidence_is_copied_and_renewed(tmp_path):
    for summary in ("first", "second"):
        content = {"format": 1, "code": {"solver": "1", "checks": "2"}, "summary": summary}
        storage.write_json(tmp_path / "faults.json", content)
        begin(tmp_path / "out", evidence=tmp_path)
        assert storage.read_json(tmp_path / "out/faults.json", 1) == content
    begin(tmp_path, evidence=tmp_path)  # The file is in its place already.


@pytest.mark.parametrize(
    ("part", "notice"),
    [("solver", "The solver has changed"), ("checks", "The checks have changed")],
)
def test_pages_say_that_their_evidence_is_outdated(stored, tmp_path, part, notice):
    run = stored()
    code = run.facts.code | {part: "0"}
    for name in ("faults", "benchmarks"):
        storage.write_json(
            tmp_path / f"{name}.json", {"format": 1, "code": code, "ratios": {}, "cpu": ""}
        )
    first_try = {"format": 1, "code": code, "summary": "It caught 3 of 4."}
    storage.write_json(tmp_path / "first-try.json", first_try)
    with report.begun(tmp_path / "out", run.facts, tmp_path) as out:
        run.write(out)
    view = View(nkge_verify.load(tmp_path / "out"), tmp_path / "out")
    for name in ("report.html", "report.md"):
        page = pages.render(name, view=view, figures={})
        assert page.count(f"{notice} since this was last measured") == (
            2 if part == "solver" else 1
        )
        assert f"It caught 3 of 4. {notice} since." in page


def test_committed_page_gets_a_notice_once_the_solver_changes(stored, tmp_path):
    run = stored()
    code = run.facts.code
    page = pages.render("report.md", view=View(run, tmp_path), figures={})
    assert evidence.with_notice(page, code | {"checks": "0"}) == page
    assert evidence.with_notice("# The manual\n", code) == "# The manual\n"
    for part in ("solver", "cases"):
        title, _, notice, *_ = evidence.with_notice(page, code | {part: "0"}).splitlines()
        assert title == page.splitlines()[0] and "The solver has changed since" in notice


def test_markdown_replaces_only_a_generated_report(stored, tmp_path):
    run, out, target = stored(), tmp_path / "out", tmp_path / "pages"
    run.results = run.results[run.results.claim == "figure-2"]
    run.series, run.tables = run.series[run.series.figure == "figure-2"], run.tables[:0]

    def redraw():
        report.redraw(run, Folder(out), export=False, markdown=target)

    place(target / "README.md", b"# PASS: my notes")
    with pytest.raises(UsageError, match=r"README\.md"):
        redraw()
    assert not out.exists() and os.listdir(target) == ["README.md"]
    (target / "README.md").unlink()
    redraw()
    (target / ".nkge-files.json").unlink()  # As the first release left it
    redraw()
    assert set(contents(target)) == {"README.md", "figures/figure-2.png"}
    place(target / "figures/figure-2.png")
    with pytest.raises(UsageError, match=r"figure-2\.png"):
        redraw()


def test_every_verdict_names_the_judged_folder_but_the_committed_report(stored, tmp_path, capsys):
    run = stored()
    run.facts.folder = "/somewhere/checkout/nkge"
    view = View(run, drawn(run, tmp_path))
    for name in report.PAGES:
        assert run.facts.folder in (tmp_path / name).read_text("utf-8")
    terminal.verdict(view)
    assert run.facts.folder in capsys.readouterr().out
    assert "somewhere" not in pages.render("report.md", view=view, figures={})


def test_a_crash_in_an_unknown_family_shows_its_file_and_line(stored, tmp_path):
    run = stored()
    detail = "IndexError: " + "a long message " * 40 + "(properties/test_new.py, line 123)"
    run.add([failure("crashed", detail, check="broken", family="new")])
    drawn(run, tmp_path)
    assert '<span class="fail">crashed:</span> ' + detail in (tmp_path / "report.html").read_text(
        "utf-8"
    )
    assert detail in (tmp_path / "junit.xml").read_text("utf-8")
    assert "new.py, line 123" in (tmp_path / "summary.md").read_text("utf-8")


def test_report_says_which_methods_have_a_reference_implementation(stored, tmp_path):
    run = stored()
    details = {"ewi": "has a reference implementation", "strang": "has no reference implementation"}
    for row, (method, detail) in enumerate(details.items()):
        listed = "methods_are_listed_with_their_reference_status", method, detail
        run.results.loc[row, ["check", "quantity", "detail"]] = listed
    drawn(run, tmp_path)
    for name in ("report.html", "summary.md"):
        page = (tmp_path / name).read_text("utf-8")
        assert "with a reference implementation: ewi." in page
        assert "without a reference implementation: strang." in page


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[], [0.1], [1.1, 1.3], [3e-16, 2e-3], [1, 1 + 1e-9], [1e-300, 1e300]]
)
def test_every_axis_has_a_few_distinct_ticks(values, log):
    plot = Plot(Axis(log=log), Axis(log=log), [Curve(values, values)])
    scale = Layout(plot, most_ticks=4).x
    assert 2 <= len(set(scale.ticks.values())) == len(scale.ticks) <= 4
    assert all(0 < share < 1 for share in scale.shares(values))
    assert figures.draw([plot]).axes[0].get_xlim() == pytest.approx(scale.ends, abs=0)


def test_a_gap_in_both_coordinates_breaks_a_line():
    x = [0, 1, math.nan, 3, 4]
    plot = Plot(Axis(), Axis(), [Curve(x, [0, 1, math.nan, 0, 1], style="line")])
    assert re.search(r'class="line"[^>]* d="M[\d ]+M[\d ]+"', svg.render(plot))
    assert len(figures.draw([plot]).axes[0].lines) == 2


def test_claims_that_the_paper_does_not_make_are_marked(stored, tmp_path):
    run = stored()
    run.claims.loc[0, "place"] = "Our extension of Lemma 2.3"
    assert (drawn(run, tmp_path) / "report.html").read_text("utf-8").count("not in the paper<") == 1
    page = pages.render("report.md", view=View(run, tmp_path), figures={})
    assert page.count("not in the paper") == 1
