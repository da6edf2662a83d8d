"""The app as its users meet it: the real command, and real Chromium."""

import csv
import http.client
import math
import re
import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path
from urllib.parse import urlsplit
from zipfile import ZipFile

import pytest
from support import PUBLISHED

import cinchona as cn

pytest.importorskip("shiny", reason="the extra `app` is not installed")
playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect
# Long, for a busy machine. A test that passes never waits for it.
PATIENCE = 90_000
# With no graphics card, every frame of an animation costs processor time.
NO_ANIMATION = """
const sheet = new CSSStyleSheet();
sheet.replaceSync("*,::before,::after {animation: none !important; transition: none !important}");
document.adoptedStyleSheets = [sheet];
"""


@pytest.fixture(scope="module")
def address():
    command = [sys.executable, "-m", "cinchona", "app", "sir", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        path = shutil.which("chromium") or shutil.which("chromium-browser")
        path = path or driver.chromium.executable_path
        if not Path(path).exists():
            pytest.skip("there is no Chromium on PATH, and Playwright has none of its own")
        expect.set_options(timeout=PATIENCE)
        yield driver.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def window(browser, address):
    """One visit for all the tests, since a new one costs seconds, and the faults seen in it."""
    page, faults = browser.new_page(device_scale_factor=0.5), []
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    own = (address, "data:", "blob:")
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    page.on("dialog", lambda question: question.accept())
    page.add_init_script(NO_ANIMATION)
    page.goto(address)
    expect(page.locator("#solve .chart")).to_be_visible()
    return page, faults


@pytest.fixture
def page(window):
    """No test may bring a script error, or a request to anywhere else.

    The editor holds what the last test left, so each test first picks or types its own model.
    """
    page, faults = window
    yield page
    seen = faults.copy()
    faults.clear()
    open_tab(page, "Solution")
    assert not seen
    expect(page.locator("#stopped")).to_be_hidden()


def pick(page, name):
    """Choose a bundled model, and discard any edits to it."""
    page.select_option("#picker", name)
    if page.is_visible("#restore"):
        page.click("#restore")
    expect(page.locator("#top h2")).to_have_text(cn.load(name).title)


def open_tab(page, title):
    page.get_by_role("tab", name=title, exact=True).click()


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.path().read_bytes()


def as_file(name, text, encoding="utf-8"):
    return {"name": name, "mimeType": "text/plain", "buffer": text.encode(encoding)}


def test_a_slider_moves_r0_the_plot_and_the_downloads(page):
    pick(page, "sir")
    expect(page.locator("#r0")).to_have_text("3")
    page.get_by_label("Slider for beta").fill("0.5")
    expect(page.locator("#r0")).to_have_text("5")
    expect(page.locator("#solve .command code")).to_have_text("cinchona solve sir --set beta=0.5")
    expect(page.locator("#solve .key")).to_contain_text("as in the file")
    table = download(page, page.locator("#solve").get_by_role("link", name="CSV"))
    last = list(csv.DictReader(table.decode().splitlines()))[-1]
    # Kermack and McKendrick's relation between the susceptible and the recovered.
    assert float(last["S"]) == pytest.approx(999 * math.exp(-5 * float(last["R"]) / 1000), rel=1e-8)
    assert download(page, page.locator("#solve").get_by_role("link", name="PDF"))[:4] == b"%PDF"

    page.get_by_label("Value of gamma").fill("1/4")
    page.keyboard.press("Enter")
    expect(page.locator("#r0")).to_have_text("2")
    page.click("#keep")
    expect(page.locator("#solve .command code")).to_have_text("cinchona solve sir.model")
    assert cn.parse(download(page, page.locator("#save")).decode()).parameters["gamma"] == 0.25
    page.select_option("#scenario", "distancing")
    expect(page.locator("#r0")).to_have_text("0.72")
    page.select_option("#scenario", "")
    expect(page.locator("#r0")).to_have_text("2")


def test_a_typo_is_marked_survives_a_reload_and_is_mended(page):
    pick(page, "sir")
    text = page.input_value("#editor")
    typo = text.replace("gamma*I", "gama*I")
    page.fill("#editor", typo)
    expect(page.locator(".problem")).to_have_text(re.compile("Line 10.*Did you mean gamma"))
    assert "".join(page.locator(".faulty mark").all_inner_texts()) == "gama"
    expect(page.locator("#solve .status")).to_contain_text("Out of date")
    expect(page.locator("#solve .chart")).to_be_visible()

    pick(page, "seir")
    page.select_option("#picker", "sir")
    page.reload()
    expect(page.locator("#editor")).to_have_value(typo)
    expect(page.locator(".problem")).to_have_count(1)
    page.fill("#editor", text.replace("gamma*I", "2*gamma*I"))
    expect(page.locator("#r0")).to_have_text("1.5")
    expect(page.locator(".problem")).to_have_count(0)
    expect(page.locator("#solve .status")).to_be_empty()


def test_the_series_follow_their_sliders(page):
    page.fill("#editor", "until: 1\ny' = -y\ny(0) = 1")
    open_tab(page, "Series")
    page.locator("#compare-order").fill("1")
    page.locator("#compare-hbar").fill("-0.5")
    expect(page.locator("#compare .command")).to_contain_text("--order 1 --hbar -0.5")
    last = page.locator("#compare table").last.locator("tr").last.locator("td")
    # At t = 1: the true 1/e, then 1 - t, then 1 + ħt.
    values = [float("".join(last.nth(i).text_content().split())) for i in (1, 2, 4)]
    assert values == pytest.approx([1 / math.e, 0, 0.5])


def test_uploaded_data_are_fitted(page):
    page.set_input_files("#open", as_file("décès.model", "k = 1\ny' = -k*y\ny(0) = 100", "utf-16"))
    expect(page.locator("#top h2")).to_have_text("décès.model")
    open_tab(page, "Fit")
    rows = "".join(f"{t};{100 * math.exp(-0.3 * t) + (-1) ** t / 100:.4f}\n" for t in range(1, 9))
    page.set_input_files("#fit-data", as_file("my data.csv", f"t;seen\n{rows}"))
    expect(page.locator("#fit-data_progress")).to_contain_text("complete")
    page.fill("#fit-observe", "seen = y")
    page.fill("#fit-estimate", "k=0.01..2")
    page.click("#fit-run")
    expect(page.locator("#fit .command")).to_contain_text('"my data.csv" --observe "seen = y"')
    fitted = download(page, page.get_by_role("link", name="Download the fitted model"))
    assert cn.parse(fitted.decode()).parameters["k"] == pytest.approx(0.3, rel=1e-3)
    page.fill("#fit-estimate", "k=0.1..2")
    expect(page.locator("#fit .status")).to_contain_text("Out of date")


def test_a_pasted_table_is_checked(page):
    pick(page, "abioye2020")
    open_tab(page, "Check")
    page.click("#check-run")
    expect(page.locator("#check .error")).to_contain_text("Paste a table")
    page.fill("#check-table", (PUBLISHED / "abioye2020.printed.csv").read_text(encoding="utf-8"))
    page.fill("#check-only", "S_h RK4")
    page.click("#check-run")
    expect(page.locator("#check .result")).to_contain_text("follows from the model")


def test_a_model_reads_only_uploaded_files(page, tmp_path):
    pick(page, "sir")
    expect(page.locator("#solve .chart")).to_have_attribute("data-panels", "3")
    (tmp_path / "rain.csv").write_text("t,mm\n0,1\n9,1\n")
    path = (tmp_path / "rain.csv").as_posix()
    page.fill("#editor", f'until: 5\nM\' = table("{path}", "mm")\nM(0) = 0')
    expect(page.locator(".problem")).to_contain_text("Upload it first")
    page.set_input_files("#tables", as_file("rain.csv", "t,mm\n0,2\n9,2\n"))
    expect(page.locator("#solve .chart")).to_have_attribute("data-panels", "1")
    table = download(page, page.locator("#solve").get_by_role("link", name="CSV"))
    assert float(table.split(b",")[-1]) == pytest.approx(10)


def test_long_work_shows_progress_and_can_be_cancelled(page):
    page.fill("#editor", "title: Slow\nuntil: 1e4\nk = 9\nx' = k*y; y' = -k*x; x(0) = 1; y(0) = 0")
    expect(page.locator("#top h2")).to_have_text("Slow")
    open_tab(page, "Sweep")
    page.fill("#sweep-measure", "final(x)")
    page.fill("#sweep-samples", "100000")
    page.click("#sweep-run")
    expect(page.locator("#sweep progress[value]")).to_be_visible()
    page.click("#sweep-cancel")
    expect(page.locator("#sweep .status")).to_have_text("Cancelled.")
    # Studies take turns, so this one can run only if the first has really stopped.
    page.fill("#sweep-samples", "2")
    page.click("#sweep-run")
    expect(page.locator("#sweep .command")).to_contain_text("--samples 2")


def test_users_text_stays_text_and_the_report_downloads(page):
    words = "<script>alert(1)</script> & <b>50%</b>"
    model = f"title: {words}\nuntil: 9\nb = 2 # {words}\nI' = b*I*(1 - I) - I\nI(0) = 0.1 # {words}"
    page.fill("#editor", model)
    for place in ("#top h2", ".slider .about", "#solve .panel small"):
        expect(page.locator(place).first).to_have_text(words)
    open_tab(page, "Analysis")
    expect(page.locator("#analyze .result")).to_contain_text("ndemic")
    open_tab(page, "Report")
    page.fill("#report-skip", "series, bifurcation, sensitivity, diagram")
    page.click("#report-run")
    report = download(page, page.get_by_role("link", name="Download the report")).decode()
    assert "&lt;script&gt;alert(1)" in report
    assert "<script>alert" not in report
    packed = download(page, page.get_by_role("link", name="As LaTeX"))
    assert {Path(name).suffix for name in ZipFile(BytesIO(packed)).namelist()} == {".tex", ".pdf"}
    expect(page.frame_locator("#report iframe").locator("h1")).to_have_text(words)


UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
    "Sec-WebSocket-Version": "13",
}


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/", {}, 200),
        ("/", {"Sec-Fetch-Site": "cross-site"}, 200),
        ("/", {"Host": "other.invalid"}, 403),
        ("/", {"Origin": "null"}, 403),
        ("/www/app.js", {"Sec-Fetch-Site": "same-site"}, 403),
        ("/websocket/", {**UPGRADE, "Origin": "OWN"}, 101),
        ("/websocket/", {**UPGRADE, "Origin": "http://other.invalid"}, 403),
        ("/websocket/", {**UPGRADE, "Origin": "http://127.0.0.1"}, 403),
    ],
)
def test_only_its_own_page_may_drive_it(address, path, headers, status):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE / 1000)
    own = address.rstrip("/")
    connection.request("GET", path, headers={k: v.replace("OWN", own) for k, v in headers.items()})
    assert connection.getresponse().status == status
    connection.close()


@pytest.mark.parametrize("header", [("Content-Length", "9" * 12), ("Transfer-Encoding", "chunked")])
def test_an_upload_past_the_limit_is_refused_before_it_is_read(address, header):
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=PATIENCE / 1000)
    connection.putrequest("POST", "/session/any/upload/1")
    connection.putheader(*header)
    connection.endheaders()
    response = connection.getresponse()
    assert response.status == 413 and b"limit" in response.read()
    connection.close()


def test_a_pasted_script_is_converted_on_request(page):
    pick(page, "sir")
    page.fill("#editor", "k = rand;\n[t, y] = ode45(@(t, y) -k*y, [0 9], 1);")
    page.get_by_role("button", name="Convert from MATLAB").click()
    expect(page.locator(".problem")).to_contain_text("rand")
    page.fill("#editor", "k = 0.5;  % decay\n[t, y] = ode45(@(t, y) -k*y, [0 9], 1);")
    page.get_by_role("button", name="Convert from MATLAB").click()
    expect(page.locator("#editor")).to_have_value(re.compile("k = 0.5  # decay"))
    expect(page.locator("#convert")).to_be_hidden()
