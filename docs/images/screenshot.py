"""Photograph the app in Chromium, for the README: python docs/images/screenshot.py"""

import io
import shutil
import threading
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import netgraph as ng
from netgraph.app.server import listening
from netgraph.app.work import Origin, Work

net = ng.load_example("four_node")
work = Work(net, Origin.of("four_node", net), ("w1", "w3"), unmeasured=frozenset(["w2"]))

with listening(work) as (address, server), sync_playwright() as driver:
    threading.Thread(target=server.serve_forever, daemon=True).start()
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1120, "height": 670})
    page.goto(address)
    picture = Image.open(io.BytesIO(page.screenshot()))
    browser.close()
    server.shutdown()

picture.convert("RGB").quantize(256).save(Path(__file__).with_name("app.png"), optimize=True)
