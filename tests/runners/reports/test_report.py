import json
import os
import re
import shutil
import subprocess

import pytest

from perishopt import runners
from perishopt.runners import example, write_report
from perishopt.runners.studies.families import family

from support import EXAMPLE_2, frame_of

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
HOSTILE = '</td><script>document.title="hacked"</script> $x^{$'


@pytest.fixture
def browse(tmp_path):
    """Opens a page at a given width in headless Chromium, and returns what a script sees."""
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")

    def browse(page, width, script):
        harness = tmp_path / "harness.html"
        show = "document.body.textContent = JSON.stringify(look(this.contentDocument))"
        harness.write_text(
            f"<script>function look(page) {{ {script} }}</script>"
            f'<iframe src="{page.name}" width="{width}" onload="{show}"></iframe>'
        )
        flags = FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}", harness.as_uri()]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        return json.loads(re.search("<body>(.*)</body>", dom, re.DOTALL)[1])

    return browse


def test_one_item_in_a_browser(tmp_path, browse):
    page = tmp_path / "plan.html"
    write_report(EXAMPLE_2.replace(name=HOSTILE), page)
    assert not re.search(r'(src|href)="(?!data:)', page.read_text())
    for width in (1200, 360):
        seen = browse(
            page,
            width,
            """const root = page.documentElement;
            return {hacked: page.title == "hacked", overflow: root.scrollWidth - root.clientWidth,
                    drawn: [...page.images].filter(i => i.naturalWidth > 0).length,
                    advice: page.querySelector(".advice").textContent};""",
        )
        assert (seen["hacked"], seen["overflow"], seen["drawn"]) == (False, 0, 4 + 1 + 4 + 1)
        assert "Charge 1.8661" in seen["advice"]


@pytest.mark.parametrize(
    ("count", "top"), [(1000, 0), pytest.param(10_000, 5, marks=pytest.mark.exhaustive)]
)
def test_a_large_catalogue_in_a_browser(tmp_path, browse, count, top):
    page, items = tmp_path / "plan.html", family("grocery", count)
    items.loc[0, "name"] = HOSTILE
    results = write_report(items, page, top=top)
    assert page.stat().st_size < 1000 * count
    seen = browse(
        page,
        360,
        f'const wanted = "GROCERY-{count // 10 - 1}";'
        """const cells = () => [...page.querySelectorAll("#items td:first-child")];
        const names = () => cells().map(cell => cell.textContent);
        const profit = [...page.querySelectorAll("#items th")].find(h => h.textContent == "Profit");
        profit.click(); profit.click();
        const top = names()[0], filter = page.getElementById("filter"), root = page.documentElement;
        filter.value = wanted; filter.dispatchEvent(new Event("input"));
        const overflow = root.scrollWidth - root.clientWidth;
        return [top, names().length, page.title == "hacked", overflow];""",
    )
    assert seen == [results["name"][results["profit"].idxmax()], 11, False, 0]


@pytest.mark.slow
def test_every_kind_of_item_is_accounted_for(tmp_path):
    changes = [{"mu": 0.2}, {"K": 1e4}, {"min_price": 9}, {"max_price": 1.5}, {}, {}]
    items = frame_of(*(EXAMPLE_2.replace(f"item{k}", **c) for k, c in enumerate(changes)))
    items.loc[5, "unit_cost"] = -1
    results = write_report(items, tmp_path / "all.html", skip_invalid=True)
    statuses = ["locally_optimal", "unprofitable", "infeasible", "optimal", "optimal", "invalid"]
    assert results["status"].tolist() == statuses
    text = (tmp_path / "all.html").read_text()
    for words in ("No policy: 2", "Not worth stocking: 1", "At a limit: 1", 'alt="The season"'):
        assert words in text
    for row, words in (
        (0, "the season earns"),
        (1, "Do not stock"),
        (2, "infeasible"),
        (5, "invalid"),
    ):
        write_report(items.iloc[[row]], tmp_path / "one.html", skip_invalid=True)
        assert words in (tmp_path / "one.html").read_text()


@pytest.mark.sampled(1)
@pytest.mark.parametrize("row", [3, 0])
def test_items_with_limits_and_without_shortages(tmp_path, row):
    items = example("grocery").iloc[[row]]
    write_report(items.drop(columns="price_step") if row else items, tmp_path / "one.html")
    text = (tmp_path / "one.html").read_text()
    assert ("No answer" if row else "cannot honour the price step") in text


@pytest.mark.slow
def test_a_shops_pages_say_what_is_proven_and_fit_a_phone(tmp_path, browse):
    columns = {"item": "product", "date": "date", "price": "price", "quantity": "units"}
    sales = example("till").replace("Fresh basil", HOSTILE)
    columns["settings"] = {"c": 1, "shelf_life": 3, "lead_time": 1}
    write_report(runners.forecast(sales, **columns).items, tmp_path / "plan.html", top=2)
    runners.write_replay_report(runners.replay(sales, **columns, days=3), tmp_path / "past.html")
    script = """const root = page.documentElement;
        return [page.title == "hacked", root.scrollWidth - root.clientWidth, page.body.innerText,
                [...page.images].filter(i => i.naturalWidth > 0).map(i => i.alt)];"""
    hacked, overflow, text, drawn = browse(tmp_path / "plan.html", 360, script)
    assert (hacked, overflow, drawn) == (
        False,
        0,
        ["A simulated month", "The spread of profit"] * 2,
    )
    for words in (
        "tuned, not proven",
        "median error",
        "no longer sold: 1",
        "Today's",
        "Stock is what is on the shelf",
        "Stock 0",
    ):
        assert words in text
    assert not re.search("[a-z]_[a-z]", text)
    hacked, overflow, text, drawn = browse(tmp_path / "past.html", 360, script)
    assert (hacked, overflow, len(drawn)) == (False, 0, 5) and "cannot know" in text
    assert "Smoothed newsvendor" in text


def test_a_weak_fit_is_called_one(tmp_path):
    columns = {"item": "product", "date": "date", "price": "price", "quantity": "units"}
    items = runners.fit_demand(
        example("till"), **columns, settings={"c": 1, "K": 5, "h": 1, "H": 1}
    ).items
    write_report(items, tmp_path / "plan.html", top=0)
    text = (tmp_path / "plan.html").read_text()
    for words in (
        "A weak demand curve",
        "one price only: 6",
        "present value over 1 year",
        "Change",
    ):
        assert words in text
