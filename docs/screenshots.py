"""Takes the manual's pictures of the two web pages in Chromium: python -m docs.screenshots"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import trophic
from docs.illustrate import keep_image
from trophic.explorer.server import serving

if __name__ == "__main__":
    model = trophic.load("rosenzweig-macarthur")
    with serving(model) as address, sync_playwright() as tools, tempfile.TemporaryDirectory() as to:
        browser = tools.chromium.launch(executable_path=shutil.which("chromium"))
        page, shot = browser.new_page(viewport={"width": 1366, "height": 740}), Path(to, "shot.png")
        page.goto(address)
        for panel in ("plane", "diagram", "theory"):
            page.locator(f'#{panel}[aria-busy="false"]').wait_for(timeout=300_000)
        page.wait_for_timeout(1000)
        page.screenshot(path=shot)
        keep_image(shot, "explorer.png")

        trophic.explore(model, out=Path(to, "page.html"))
        page.goto(Path(to, "page.html").as_uri())
        page.screenshot(path=shot)
        keep_image(shot, "handout.png")
