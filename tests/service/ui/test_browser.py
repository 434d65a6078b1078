"""The pages, in real Chromium, on the demo's simulated plant."""

from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from support.harness import COMMAND, command
from support.servers import Process, local, program

EXAMPLE = Path(__file__).parents[3] / "examples" / "el-dorado-simulated.csv"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

expect.set_options(timeout=60_000)


class Demo(Process):
    def command(self):
        return [*COMMAND, "demo", "--port", self.port]

    def ready(self):
        if "Press Ctrl+C" not in self.log:
            raise OSError


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with Demo(tmp_path_factory.mktemp("demo")) as running:
        yield running


@pytest.fixture
def page():
    """A tablet's window, in which a script error or a request to another host fails the test."""
    chromium, faults = program("chromium", "chromium"), []

    def only_local(route):
        if route.request.url.startswith(("http://127.0.0.1:", "file:")):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page(
            viewport={"width": 820, "height": 1180}
        )
        page.route("**/*", only_local)
        page.on("pageerror", lambda error: faults.append(error))
        yield page
    assert faults == []


def test_from_the_alarm_to_a_new_coupling(page, demo):
    page.goto(demo.url)
    top = page.locator("#fleet tr").nth(1)
    expect(top).to_contain_text("shutdown")
    top.get_by_role("link", name="K-101").click()
    expect(page.get_by_text("onset of step").first).to_be_visible()
    for title in ("1X of K101.VT2", "Spectrum of K101.VT2", "Duty on the S-N curve", "Forecast"):
        expect(page.get_by_role("img", name=title).locator("svg").first).to_be_visible()
    expect(page.locator("[data-figure=hours]")).to_have_text("35,336")
    assert page.evaluate("document.documentElement.scrollWidth") <= 820

    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Your name").fill("<i>shift A</i>")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".alarm .status")).to_have_text("acknowledged by <i>shift A</i>")

    page.get_by_role("button", name="Record maintenance").click()
    page.get_by_label("Serial of the part now fitted").fill("A-1001")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dialog .notice")).to_contain_text("is fitted there already")
    page.get_by_label("Serial of the part now fitted").fill("A-2002")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("[data-figure=hours]")).to_have_text("0.0")
    expect(page.locator("#removed tr").nth(1)).to_contain_text("A-1001")
    expect(page.locator("#removed tr").nth(1)).to_contain_text("35,336")
    expect(page.locator(".alarm")).to_have_count(0)

    page.get_by_role("link", name="Fleet").click()
    expect(top).to_contain_text("G-401")


def test_a_page_refreshes_itself(page, demo):
    page.goto(f"{demo.url}/alarms")
    record = {"kind": "exposed", "coupling": "P-201-CPL", "exposure": "heat", "who": "shift B"}
    local.post(f"{demo.url}/api/v1/maintenance", json=record).raise_for_status()
    expect(page.locator(".alarm", has_text="P-201")).to_contain_text("exposed to heat")


def test_fmeca_downloads_and_the_api_documentation_work_offline(page, demo):
    page.goto(f"{demo.url}/fmeca")
    expect(page.locator(".matrix")).to_contain_text("G-401-CPL: fatigue crack")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download xlsx").click()
    assert download.value.path().read_bytes().startswith(b"PK")
    page.get_by_role("link", name="API").click()
    page.get_by_text("/api/v1/couplings", exact=True).click()
    expect(page.get_by_text("mtbf_hours").first).to_be_visible()


def test_a_dropped_file_is_scanned(page, demo):
    page.goto(f"{demo.url}/scan")
    page.get_by_label("History file").set_input_files(
        {"name": "bad.csv", "mimeType": "text/csv", "buffer": b"a,b\n1,2\n"}
    )
    expect(page.locator("#scan .notice")).to_contain_text("bad.csv: has no time column")
    page.get_by_label("History file").set_input_files(EXAMPLE)
    expect(page.locator("#result .alarm")).to_contain_text("second probe confirms")
    expect(page.get_by_text("onset of step").first).to_be_visible()


def test_reports_stand_alone(page, tmp_path):
    command("init", tmp_path / "plant.toml")
    for arguments, charts in ((["scan"], 4), (["replay", tmp_path / "plant.toml"], 6)):
        assert command(*arguments, EXAMPLE, "--report", tmp_path / "report.html").status == 0
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator(".js-plotly-plot")).to_have_count(charts)
