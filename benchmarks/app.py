"""The app: the time from moving a slider to the painted plot, in Chromium.

    python benchmarks/app.py

Times are wall times, taken in the page, so the machine should be otherwise idle.
"""

import re
import shutil
import statistics
import subprocess
import sys

from playwright.sync_api import sync_playwright

import cinchona as cn

MOVES = 20
CASES = [
    ("ross-macdonald", "solve", ".slider [type=range]"),
    ("abioye2020", "solve", ".slider [type=range]"),
    ("chitnis2008", "solve", ".slider [type=range]"),
    ("abioye2020", "compare", "#compare-hbar"),
]
# The second animation frame starts once the first has been painted.
MEASURE = """async ([selector, tab, moves]) => {
  const slider = document.querySelector(selector);
  const result = document.getElementById(tab + "-result");
  const frame = () => new Promise(requestAnimationFrame), times = [];
  for (let move = 0; move <= moves; move++) {
    await new Promise((resolve) => setTimeout(resolve, 150));
    const changed = new Promise((r) => new MutationObserver(r).observe(result, {childList: true}));
    const start = performance.now();
    move % 8 < 4 ? slider.stepUp() : slider.stepDown();
    slider.dispatchEvent(new Event("input", {bubbles: true}));
    await changed; await frame(); await frame();
    times.push(performance.now() - start);
  }
  return times.slice(1);
}"""


def measure(page, model, tab, slider):
    page.select_option("#picker", model)
    page.click(f"#tab [data-value={tab}]")
    page.wait_for_selector(f'#{tab} .command:has-text("{model}")')
    page.wait_for_selector(f'#top:has-text("{cn.load(model).title}")')
    return page.evaluate(MEASURE, [slider, tab, MOVES])


def main():
    command = [sys.executable, "-m", "cinchona", "app", "--port", "0", "--no-browser"]
    server = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        address = re.search(r"http\S+", server.stdout.readline())[0]
        with sync_playwright() as driver:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1360, "height": 860})
            page.set_default_timeout(90_000)
            page.goto(address)
            # The libraries load in the background at first. This tab needs the slowest of them.
            page.click("#tab [data-value=analyze]")
            page.wait_for_selector("#analyze .command")
            print("| Model | Plot | Slider to plot, median (ms) | Slowest (ms) |")
            print("| --- | --- | --- | --- |")
            for model, tab, slider in CASES:
                times = measure(page, model, tab, slider)
                print(f"| {model} | {tab} | {statistics.median(times):.0f} | {max(times):.0f} |")
    finally:
        server.terminate()


if __name__ == "__main__":
    main()
