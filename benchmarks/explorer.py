"""From moving a slider to the redrawn picture, in headless Chromium.

The time on the clock needs a quiet machine. The peer is the same picture redrawn by Matplotlib.
"""

import os
import shutil
import statistics
import time

import numpy as np
from matplotlib import pyplot
from playwright.sync_api import sync_playwright
from timing import print_table, seconds

import trophic
from trophic.explorer.picture import picture
from trophic.explorer.server import serving
from trophic.explorer.view import read_view

MOVES = 60
CASES = [("rosenzweig-macarthur", "K"), ("laissez-faire", "gamma"), ("sigmoid-grazing", "N")]

# Each time ends after the frame that shows the new phase plane, time plot and summary.
DRAG = """async ([name, values]) => {
  const [slider, plane] = [`slider-${name}`, "plane"].map((id) => document.getElementById(id));
  const times = [];
  for (const value of values) {
    const began = performance.now();
    slider.value = value;
    slider.dispatchEvent(new Event("input"));
    await new Promise((done) => {
      const watch = new MutationObserver(() => plane.ariaBusy === "false" && done(watch.disconnect()));
      watch.observe(plane, { attributeFilter: ["aria-busy"] });
    });
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    times.push((performance.now() - began) / 1000);
  }
  return times;
}"""  # noqa: E501


def in_the_page(browser, model, name, values):
    """The time of each move, and the mean processor time of the page's thread."""
    with serving(model) as address:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(address)
        page.locator('[aria-busy="true"]').first.wait_for(state="detached", timeout=600_000)
        page.evaluate(DRAG, [name, values[::6]])
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        times = page.evaluate(DRAG, [name, values])
        metrics = {m["name"]: m["value"] for m in tools.send("Performance.getMetrics")["metrics"]}
        page.close()
    return times, metrics["TaskDuration"] / len(values)


def processor_time(work, values):
    times = []
    for value in values:
        began = time.process_time()
        work(value)
        times.append(time.process_time() - began)
    return statistics.median(times)


def measure(browser, catalogue_name, name):
    model = trophic.load(catalogue_name)
    values = np.linspace(*model.ranges[name], MOVES + 2)[1:-1].tolist()
    window = {}

    def serve(value):
        fields = {"text": model.text, "values": {name: value}, "until": 300, **window}
        plane = picture(read_view(fields), lambda part: None)["plane"]
        window.update(log=False, limits={k: list(ends) for k, ends in plane["limits"].items()})

    def with_matplotlib(value):
        changed = model.with_values({name: value})
        for result in (
            trophic.analyze(changed).phase_plane(basins=False),
            trophic.simulate(changed, 300),
        ):
            result.plot().savefig(os.devnull, format="raw")
            pyplot.close()

    times, drawing = in_the_page(browser, model, name, values)
    computing, peer = processor_time(serve, values), processor_time(with_matplotlib, values[::6])
    figures = (statistics.median(times), np.quantile(times, 0.9), computing, drawing, peer)
    return [
        f"{catalogue_name}, {name}",
        *map(seconds, figures),
        f"{peer / (computing + drawing):.1f}",
    ]


def main():
    header = ["Slider", "Median", "90th percentile", "Server (processor)", "Page (processor)"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        rows = [measure(browser, *case) for case in CASES]
    print_table([*header, "Matplotlib (processor)", "Ratio"], rows)


if __name__ == "__main__":
    main()
