"""Our page in the dashboard, as headless Chromium shows it while a run goes on."""

import importlib.util
import os
import re
import shutil
import time
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from cluster.runs import CHUNKS, assert_bitwise_equal, snapshots, wait_until

from daskbody import api
from daskbody.cluster.dashboard.feed import POST_EVERY

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --no-proxy-server --window-size=1300,800"
)
READ_PAGE = """
const page = window.Bokeh?.documents[0];
if (!page?.get_model_by_name("headline")) return null;
const column = (source, name) => Array.from(page.get_model_by_name(source).data[name]);
return {
    drawn: page.is_idle,
    headline: page.get_model_by_name("headline").text,
    energy: column("energy_error", "value"),
    shares: column("activity", "share"),
    particles: column("load", "particles"),
    work: column("load", "work"),
    rounds: ["round", "first", "second"].map(name => column("rounds", name)),
    map: column("density", "image").map(image => Array.from(image)),
    width: column("density", "width"),
};
"""
ALL_TEXT = """
const text = node => [node.nodeValue, ...[...node.childNodes, ...(node.shadowRoot?.childNodes ?? [])]
    .filter(child => child.nodeName != "SCRIPT").map(text)].join(" ");
return text(document.body);
"""


@pytest.fixture
def browser(require, tmp_path):
    require("chromium", "chromedriver")
    require(given=importlib.util.find_spec("selenium"), otherwise="needs selenium, which is not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        yield browser


def test_the_page_follows_a_run_and_changes_no_bit(browser, halo, tmp_path, undisturbed, capsys):
    store, pages, menus = tmp_path / "<b>halo.zarr", [], []

    def look():
        page = wait_until(lambda: browser.execute_script(READ_PAGE))
        return page if page["drawn"] else None

    def before_each_step():
        if store.exists() and not pages:
            link = re.search(r"Dashboard: (\S+)", capsys.readouterr().err)[1]
            menus.append(
                build_opener(ProxyHandler({})).open(link.rsplit("/", 1)[0] + "/status").read().decode()
            )
            browser.get(link)
        if store.exists() and not (pages and pages[-1]["map"] and len(pages[-1]["energy"]) > 1):
            time.sleep(POST_EVERY)
            pages.append(wait_until(look))
        return False

    api._run(halo, store, cluster="local", workers=1, threads=1, chunks=CHUNKS, stopping=before_each_step)
    page = pages[-1]
    assert "individual-daskbody" in menus[0]
    assert page["headline"] != pages[0]["headline"]
    assert re.search(r"&lt;b&gt;halo.zarr.* of 0.075 Gyr .* left .* energy error", page["headline"])
    assert len(page["energy"]) > 1
    assert sum(page["shares"]) == pytest.approx(1) and min(page["shares"][::2]) > 0
    assert "The run has finished" in browser.execute_script(READ_PAGE)["headline"]
    assert "connection was lost" not in browser.execute_script(ALL_TEXT)
    assert len(page["work"]) == CHUNKS and min(page["work"]) > 0 and sum(page["particles"]) == 1500
    assert page["rounds"][0] and all(p ^ b == q for b, p, q in zip(*page["rounds"], strict=True))
    # The frame holds about 80% of the mass. Empty pixels are painted with the lowest value.
    density = np.array(page["map"][0])
    mass = density[density > density.min()].sum() * page["width"][0] ** 2 / density.size
    assert mass == pytest.approx(0.8e14, rel=0.1)
    assert not [entry for entry in browser.get_log("browser") if entry["source"] == "javascript"]
    assert snapshots(store) == 4
    assert_bitwise_equal(store, undisturbed)
