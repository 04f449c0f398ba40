"""The page in headless Chromium, against a server on the loopback address."""

import shutil
import threading
from pathlib import Path

import numpy as np
import pytest

import netgraph as ng
from netgraph import limits
from netgraph.app.server import listening
from netgraph.app.work import Work

playwright = pytest.importorskip("playwright.sync_api", reason="pip install playwright")
expect = playwright.expect
PATIENCE = 120_000  # ms; a test waits this long only if it fails
expect.set_options(timeout=PATIENCE)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("there is no chromium on the PATH; `make browser` installs Debian's")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A laptop's window. A script error, a blocked resource or another address fails the test."""
    with listening(Work()) as (address, server):
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        page, faults, asked = browser.new_page(viewport={"width": 1280, "height": 680}), [], []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(address)
        yield page
        page.close()
        server.shutdown()
    assert faults == []
    assert [url for url in asked if not url.startswith((address, "data:", "blob:"))] == []


def settle(page):
    page.wait_for_selector("#page:not([aria-busy=true])")


def click(page, name, **options):
    page.get_by_role("button", name=name, exact=True).first.click(**options)
    settle(page)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def tab_to(page, name):
    for _ in range(80):
        press(page, "Tab")
        focus = page.locator(":focus")
        if focus.count() and name == (focus.get_attribute("aria-label") or focus.text_content()):
            return
    pytest.fail(f"Tab never reaches {name}.")


def headlines(page):
    return page.locator("aside .notice h2").all_text_contents()


def downloaded(page, name):
    with page.expect_download() as download:
        click(page, name)
    return download.value


def test_a_network_is_built_from_nothing_and_a_failed_check_mended(page):
    page.get_by_label("From", exact=True).focus()
    for source, sink in (("pump", "tank"), ("pump", "pipe")):
        page.keyboard.type(source)
        press(page, "Tab")
        page.keyboard.type(sink)
        press(page, "Enter")
    click(page, "Node pipe, measured")
    click(page, "Node tank, measured", modifiers=["Shift"])
    click(page, "Check")
    click(page, "Module pump → tank")
    click(page, "Node pipe, measured")
    assert headlines(page) == ["The conditions do not hold", "The module is not identifiable"]
    expect(page.locator("aside")).to_contain_text("pump → pipe → tank is not blocked")
    expect(page.locator("#sets tr").last).to_contain_text("pipe")

    click(page, "measure pipe")
    assert headlines(page) == ["The conditions hold", "The module is identifiable"]
    expect(page.locator("#command")).to_have_text("netgraph check network.toml --target pump tank")
    page.locator("#save-menu").click()
    file = downloaded(page, "Network file")
    assert file.suggested_filename == "network.toml"
    assert ng.load_network(file.path()).modules == (
        ("pump", "tank"),
        ("pump", "pipe"),
        ("pipe", "tank"),
    )
    expect(page.get_by_text("not saved")).to_have_count(0)


def test_the_keyboard_is_enough(page):
    tab_to(page, "Open the four-node example")
    press(page, "Enter")
    tab_to(page, "Node w2, measured")
    press(page, "Space")
    expect(page.locator(":focus")).to_have_attribute("aria-label", "Node w2, not measured")
    tab_to(page, "excite w1")
    press(page, "Enter")
    assert headlines(page) == ["The conditions do not hold", "The module is identifiable"]
    press(page, "Control+z", "Control+z")
    assert headlines(page) == ["The conditions hold", "The module is identifiable"]


def test_neither_an_error_nor_a_reload_loses_an_edit(page, monkeypatch):
    click(page, "Open the four-node example")
    click(page, "Edit")
    click(page, "Node w4, measured")
    click(page, "Remove w4")
    click(page, "Module w2 → w3")
    page.get_by_label("Known").check()
    page.get_by_label("Delay").fill("1.5")
    click(page, "Apply")
    expect(page.get_by_role("alert")).to_contain_text("Give a whole number")
    page.reload()
    expect(page.locator(".caption")).to_contain_text("3 nodes")
    expect(page.get_by_label("Delay")).to_have_value("1.5")
    page.get_by_label("Delay").fill("2")
    click(page, "Apply")
    expect(page.get_by_label("Numerator")).to_have_value("0 0 0.225")
    expect(page.locator("#diagram")).to_contain_text("known module")

    monkeypatch.setattr(limits, "UPLOAD_BYTES", 2**20)
    large = {"name": "large.toml", "mimeType": "text/plain", "buffer": b"#" * 2**22}
    page.locator("#open [type=file]").set_input_files(large)
    expect(page.get_by_role("alert")).to_contain_text("past the limit")

    for tab in ("Edit", "Check", "Immerse", "Plan", "Estimate"):
        click(page, tab)
        for box in ("html", "aside"):
            assert page.locator(box).evaluate("box => box.scrollWidth <= box.clientWidth"), tab


def test_a_module_is_estimated_from_a_dropped_csv(page):
    net = ng.load_example("parallel_path")
    text = net.simulate(600, seed=0).rename(columns={"w1": "Inflow"}).to_csv(index=False)
    page.locator("#open-menu").click()
    click(page, "parallel_path")
    page.evaluate(
        """text => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([text], "log.csv"));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }""",
        text,
    )
    expect(page.locator("aside")).to_contain_text("No column records w1.")
    expect(page.get_by_alt_text("Inflow over time")).not_to_have_js_property("naturalWidth", 0)
    for order, value in (("nb", "2"), ("nf", "2"), ("nk", "1")):
        page.get_by_label(order, exact=True).fill(value)
    page.get_by_label("Inflow records").select_option(label="w1")
    settle(page)
    click(page, "Estimate w1 → w3")
    expect(page.get_by_role("progressbar")).to_be_visible()
    click(page, "Cancel")
    expect(page.get_by_role("progressbar")).to_have_count(0)

    click(page, "Estimate w1 → w3")
    expect(page.frame_locator("iframe").locator("h1")).to_contain_text("Estimate of w1")
    expect(page.locator("#command")).to_contain_text("--column Inflow=w1 --nb 2 --nf 2 --nk 1")
    fit = ng.load_estimate(Path(downloaded(page, "Save the estimate").path()))
    np.testing.assert_allclose(fit.theta, [0.8, -0.3, -0.9, 0.4], atol=0.1)
