"""The report's page, also in a real browser."""

import html
import json
import re
import shutil
import subprocess

import numpy as np
import pytest

import gpulamcc as lcc

MARKUP = '</script><img src=x onerror="document.title=1">'
# Clicks two headings, and writes down what the page then shows.
PROBE = """<script>
const column = at => [...document.querySelectorAll("#clusters tbody tr")]
  .map(row => row.cells[at].textContent);
const heads = document.querySelectorAll("#clusters th button"), seen = {};
heads[1].click(); seen.rising = column(1);
heads[1].click(); seen.falling = column(1);
heads[0].click(); seen.names = column(0);
seen.circles = [...document.querySelectorAll("circle")].map(c => c.getBoundingClientRect().width);
seen.images = document.images.length;
seen.loaded = performance.getEntriesByType("resource").length;
document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
</script>"""


def cliques():
    labels = np.repeat(["c10", MARKUP, "c9"], [9, 100, 20])
    return lcc.explain(labels[:, None] == labels, labels, lam=0.5, runs=2)


def test_the_page_in_a_browser(tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("neither chromium nor google-chrome is installed")
    cliques().save(page := tmp_path / "r.html")
    page.write_text(page.read_text().replace("</body>", f"{PROBE}</body>"))
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    shown = subprocess.run(
        [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    seen = json.loads(html.unescape(shown.stdout.split("SEEN")[1]))
    assert seen["rising"] == ["9", "20", "100"] == seen["falling"][::-1]
    assert seen["names"] == [MARKUP, "c9", "c10"] and seen["images"] == seen["loaded"] == 0
    assert seen["circles"][0] > seen["circles"][1] > seen["circles"][2] > 0


def test_a_notebook_gets_text_and_no_script():
    short = cliques()._repr_html_()
    assert "3 of the 3 clusters come back, with 100% of the vertices" in short
    assert not re.search("<(script|img|style)", short) and html.escape(MARKUP) in short


def test_the_page_stays_small_at_a_million_clusters(tmp_path):
    pairs = np.arange(2_000_000).reshape(-1, 2)
    report = lcc.explain(pairs, np.arange(2_000_000) // 2, runs=0, bound="none")
    report.save(page := tmp_path / "r.html")
    assert page.stat().st_size < 300_000 and "1,000,000 clusters" in page.read_text()
    with pytest.raises(lcc.InputError, match=r"end the name in \.html"):
        report.save(tmp_path / "r.csv")
