"""The rendered book in a real Chromium, from files and from a local server."""

import csv
import functools
import html
import io
import re
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import expect

from sirlib.report import read_claims, read_findings
from sirlib.setup_cell import without_setup
from tests.book.pages import CHAPTERS, NOTEBOOKS, ROOT, read, serve

PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
SERVED_TOO = ["book/intro", "book/02_births_and_deaths"]  # between them, every kind of content
CLAIMS = [claim for chapter in CHAPTERS for claim in read_claims(chapter)]
FINDINGS = [finding for chapter in CHAPTERS for finding in read_findings(chapter)]

pytestmark = pytest.mark.slow
from_files = pytest.mark.parametrize("base", ["file"], indirect=True)

# The contrast between each element's text and the first opaque background behind it.
CONTRAST = """elements => elements.filter(e => e.innerText.trim()).map(element => {
    const parse = colour => colour.match(/[\\d.]+/g).map(Number);
    const light = rgb => [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => {
        const v = rgb[i] / 255;
        return sum + weight * (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
    }, 0.05);
    let back = element;
    while ((parse(getComputedStyle(back).backgroundColor)[3] ?? 1) < 0.9) back = back.parentElement;
    const a = light(parse(getComputedStyle(element).color));
    const b = light(parse(getComputedStyle(back).backgroundColor));
    return Math.max(a / b, b / a);
})"""
# The displayed equations that begin out of view, or that run into their numbers.
CLIPPED = """displays => displays.filter(display => {
    const edges = (within, side) => [...display.querySelectorAll(`${within} mjx-c`)]
        .map(character => character.getBoundingClientRect()[side]);
    return Math.min(...edges('mjx-math', 'left')) < display.getBoundingClientRect().left - 1
        || Math.max(...edges('mjx-table', 'right')) > Math.min(...edges('mjx-labels', 'left'));
}).map(display => display.textContent)"""
DERIVATIONS_FIT = """() => [...document.querySelectorAll('table.derivation mjx-math')].every(m =>
    m.getBoundingClientRect().right <= m.closest('table').getBoundingClientRect().right + 1)"""
PROSE = """article => {
    const copy = article.cloneNode(true);
    copy.querySelectorAll('pre, code, mjx-container, script, style').forEach(e => e.remove());
    return copy.textContent;
}"""


@pytest.fixture(scope="module")
def site(browser, build):
    return build() / "html"


@pytest.fixture(params=["file", "localhost"])
def base(request, site):
    if request.param == "file":
        yield site.as_uri()
        return
    with serve(site) as address:
        yield address


@pytest.fixture
def visit(browser, base):
    """Open a page. The test fails if a script does, or anything is missing or from elsewhere."""
    faults, pages = [], []

    def outside(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    def failed(request):
        # From files, a browser will not let search read the pages for its excerpts.
        if not (base.startswith("file:") and request.resource_type == "fetch"):
            faults.append(f"failed: {request.url}")

    def raised(error):
        if not (base.startswith("file:") and error.message == "Failed to fetch"):  # the excerpts
            faults.append(f"script error: {error}")

    def open_page(path, **options):
        page = browser.new_page(**options)
        page.set_default_timeout(120_000)
        pages.append(page)
        page.route(lambda url: not url.startswith(base), outside)
        scripts = options.get("java_script_enabled", True)
        page.on("requestfailed", lambda r: (scripts or r.resource_type != "script") and failed(r))
        page.on("pageerror", raised)
        page.on("response", lambda r: r.status >= 400 and faults.append(f"{r.status}: {r.url}"))
        page.goto(f"{base}/{path}")
        if scripts:
            page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        return page

    yield open_page
    seen = list(faults)
    for page in pages:
        page.close()
    assert not seen


def on_disk(url, base, site):
    path = urlsplit(url).path
    return Path(url2pathname(path)) if base.startswith("file:") else site / unquote(path[1:])


@pytest.mark.parametrize(
    ("base", "name"),
    [*(("file", name) for name in PAGES), *(("localhost", name) for name in SERVED_TOO)],
    indirect=["base"],
)
def test_a_page_on_a_phone_in_the_dark(visit, name):
    page = visit(f"{name}.html", viewport={"width": 390, "height": 800}, color_scheme="dark")
    page.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    assert page.evaluate("document.documentElement.dataset.theme") == "dark"
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    for table in page.locator("table.claims, table.findings").all():
        assert table.evaluate("t => t.scrollWidth") <= 390
    page.wait_for_function(DERIVATIONS_FIT, timeout=30_000)

    assert page.locator(".math:not(:has(mjx-container)), mjx-merror").count() == 0
    assert not page.eval_on_selector_all("div.math", CLIPPED)
    assert not re.search(r"\$|\\[a-z(\[]|\*\*|\|:?--", page.locator("article").evaluate(PROSE))

    text = "article :is(td, th, td strong, td em, td a, p, .cell_output pre)"
    assert min(page.eval_on_selector_all(text, CONTRAST)) >= 4.5
    for image in page.locator("article img").all():
        assert image.evaluate("i => i.naturalWidth > 0 && i.getBoundingClientRect().width < 390")
        assert image.evaluate("i => getComputedStyle(i).backgroundColor") == "rgb(255, 255, 255)"
        assert not image.get_attribute("alt").endswith(".png")


def links_on(name, base, site, kind=""):
    """The addresses of a page's links, or of those whose tag holds the words `kind`."""
    tags = re.findall(r"<a\s[^>]*>", (site / f"{name}.html").read_text(encoding="utf-8"))
    found = [re.search(r'href="([^"]*)"', tag) for tag in tags if kind in tag]
    return [urljoin(f"{base}/{name}.html", html.unescape(href[1])) for href in found if href]


def test_every_link_leads_somewhere(base, site):
    links = {link for name in PAGES for link in links_on(name, base, site)}
    inside = [link for link in links if link.startswith(base)]
    assert len(inside) > 200
    text = functools.cache(lambda path: path.read_text(encoding="utf-8"))
    for link in inside:
        path, fragment = on_disk(link, base, site), unquote(urlsplit(link).fragment)
        assert path.is_file(), link
        assert not fragment or f'id="{fragment}"' in text(path), link


def test_search_finds_the_final_size(visit):
    page = visit("search.html?q=final+size")
    page.locator("#search-results a[href*='01_closed_forms']").first.wait_for()
    page.get_by_text("Search finished").wait_for()
    assert page.locator("#search-results li").count() >= 2


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_can_be_downloaded(base, site, notebook):
    (link,) = links_on(f"book/{notebook.stem}", base, site, "btn-download-source-button")
    setup, *cells = read(on_disk(link, base, site)).cells
    assert setup.source and not without_setup(setup.source)
    assert [cell.id for cell in cells] == [cell.id for cell in read(notebook).cells]
    for offered, source in zip(cells, read(notebook).cells, strict=True):
        if source.cell_type == "code":
            assert offered.source.removeprefix("# @title\n") == source.source


def test_with_no_repository_there_is_no_launch_button(site):
    pages = [(site / f"{name}.html").read_text("utf-8") for name in PAGES]
    assert not [page for page in pages if re.search(r"mybinder\.org|colab\.research", page)]


def test_without_script_the_scorecard_shows_everything_and_offers_it_as_csv(visit, base, site):
    page = visit("book/scorecard.html", java_script_enabled=False)
    assert shown_claims(page) == {claim.id for claim in CLAIMS}
    assert page.locator("#the-findings tbody tr:visible").count() == len(FINDINGS)
    assert page.locator("article select").count() == 0

    def download(name, header):
        address = page.locator(f"article a[href$='{name}']").first.evaluate("a => a.href")
        text = on_disk(address, base, site).read_text(encoding="utf-8")
        assert text.startswith(f"{header}\n")
        return list(csv.DictReader(io.StringIO(text)))

    rows = download("claims.csv", "id,paper,where,claim,printed,recomputed,verdict,note")
    assert rows == [vars(claim) for claim in CLAIMS]
    rows = download("findings.csv", "id,paper,weight,finding,claims")
    assert {row["id"]: row for row in rows} == {
        each.id: vars(each) | {"claims": " ".join(claim.id for claim in each.claims)}
        for each in FINDINGS
    }


def shown_claims(page):
    links = "#every-claim tbody tr:visible a"
    return set(page.eval_on_selector_all(links, "a => a.map(a => a.hash.slice(1))"))


@from_files
def test_the_scorecard_is_filtered_by_keyboard(visit):
    page = visit("book/scorecard.html")
    assert page.locator("#every-claim td mjx-container").count() > 50

    def choose(*initials):
        """Type the first letters of a choice in each menu. Home chooses "All"."""
        page.locator("#every-claim").get_by_label("Paper").focus()
        for letters in initials:
            page.keyboard.press("Home")
            page.keyboard.type(letters)
            page.keyboard.press("Tab")
        return shown_claims(page)

    assert choose("", "un", "") == {c.id for c in CLAIMS if c.verdict == "unverifiable"}
    slips = [c for f in FINDINGS if (f.paper, f.weight) == ("balkew", "slip") for c in f.claims]
    assert choose("b", "d", "s") == {c.id for c in slips if c.verdict == "differs"} != set()
    assert page.locator("#every-claim h3:visible").count() == 1
    assert choose("", "", "") == {claim.id for claim in CLAIMS}
    expect(page.locator("#every-claim output")).to_have_text(
        f"{len(CLAIMS)} of {len(CLAIMS)} claims"
    )

    page.locator("#the-findings").get_by_label("Weight").select_option("conclusion")
    weighty = sum(finding.weight == "conclusion" for finding in FINDINGS)
    assert page.locator("#the-findings tbody tr:visible").count() == weighty


@from_files
def test_equations_are_numbered_and_folds_open_by_keyboard_link_and_search(visit):
    name = "book/02_births_and_deaths.html"
    page = visit(name)
    assert page.locator("mjx-assistive-mml mlabeledtr", has_text="(4.3.1)").count() == 1
    assert page.locator("details.closer-look[open]").count() == 0
    fold = page.locator("details.closer-look:has(.claim)").first
    claim = fold.locator(".claim").first
    summary, target = fold.locator("summary").first, claim.locator(".target").get_attribute("id")
    expect(claim).to_be_hidden()
    summary.press("Enter")
    expect(claim).to_be_visible()

    for _ in range(2):  # the second time, the address does not change
        summary.press("Enter")
        expect(claim).to_be_hidden()
        summary.locator("a.headerlink").dispatch_event("click")
        expect(claim).to_be_visible()

    page = visit(f"{name}#{target}")
    expect(page.locator(f".claim:has(#{target})")).to_be_in_viewport()
    assert page.locator("details.closer-look[open]").count() == 1

    word = max(re.findall("[a-z]+", fold.locator("> p").first.text_content()), key=len)
    page = visit(f"search.html?q={word}")
    page.locator(f"#search-results a[href*='{name}']").first.click()
    page.locator(f".claim:has(#{target})").wait_for(state="visible")


def test_no_assignment_solution_reaches_the_site(site):
    assert not list(site.rglob("*assignments*"))
    for path in [*site.rglob("*.ipynb"), *site.rglob("searchindex.js")]:
        assert "BEGIN SOLUTION" not in path.read_text(encoding="utf-8")
