"""The pages, in real Chromium, on the demo's simulated plant."""

import re
from datetime import datetime
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from couplingwatch.service.runtime.live.runtime import running
from couplingwatch.service.ui.views.render import STATIC
from couplingwatch.service.ui.web.access import AccessTokens
from couplingwatch.service.ui.web.server import address_of, create_app, listen, serving
from support.harness import COMMAND, command
from support.plants import PLANT, el_dorado, plant_of, runs, stream, write_csv
from support.servers import Process, eventually, local, program
from support.web import up_to_now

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


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium", "chromium"), args=QUIET)


@pytest.fixture
def page(browser):
    """A tablet's window, in which a script error or a request to another host fails the test."""
    faults = []

    def only_local(route):
        if route.request.url.startswith(("http://127.0.0.1:", "file:")):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    with browser.new_context(viewport={"width": 820, "height": 1180}) as context:
        page = context.new_page()
        page.route("**/*", only_local)
        page.on("pageerror", lambda error: faults.append(error))
        yield page
    assert faults == []


@pytest.fixture
def notification(tmp_path, webhook):
    """What a webhook is told of the El Dorado step, by a service that goes on running."""
    plant = plant_of(f'{PLANT}[[notify]]\nwebhook = "{webhook.url}"\n')
    tokens = AccessTokens(plant.http)
    with (
        listen("127.0.0.1", 0, tokens) as listener,
        running(plant.served_at(*listener.getsockname()[:2]), tmp_path) as service,
        serving(create_app(service, tokens), listener),
    ):
        local.post(f"{address_of(listener)}/api/v1/readings", json=up_to_now(el_dorado()[:320]))
        yield eventually(lambda: webhook.received)[0]


def overflow(page):
    """List what scrolls sideways: the page, or anything in it."""
    return page.evaluate("""() => [...document.querySelectorAll("html, main *, dialog")]
        .filter((each) => each.tagName === "HTML" || getComputedStyle(each).overflowX === "auto")
        .filter((each) => each.scrollWidth > each.clientWidth + 1)
        .map((each) => each.outerHTML.slice(0, 80))""")


def follow(link):
    """Click a link, and wait for the new page's scripts: its buttons are shown before they work."""
    with link.page.expect_event("load"):
        link.click()


def submit(page, button, **fields):
    """Press a button, fill in the dialog by its labels, and save."""
    page.get_by_role("button", name=button).first.click()
    for label, text in ({"Your name": "shift A"} | fields).items():
        page.locator("dialog").get_by_label(label).fill(text)
    assert overflow(page) == []
    page.get_by_role("button", name="Save").click()


@pytest.mark.parametrize(
    ("width", "button", "status"),
    [(390, "It is real", "acknowledged by shift A"), (1440, "It is a false alarm", "ended")],
)
def test_from_a_notification_to_a_verdict(page, notification, tmp_path, width, button, status):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(notification["link"])
    expect(page.locator("#what-changed .risen")).to_have_count(2)
    expect(page.locator("#is-it-real").get_by_text("onset of step").first).to_be_visible()
    expect(page.get_by_role("button", name=button)).to_be_in_viewport()
    for question in ("What changed?", "Is it real?", "What is it?") if width == 1440 else ():
        expect(page.get_by_role("heading", name=question)).to_be_in_viewport()
    assert overflow(page) == []

    submit(page, button, Why="seen on the rack")
    expect(page.locator("h1 .status")).to_have_text(status)
    expect(page.locator("#what-now")).to_contain_text("seen on the rack")
    assert overflow(page) == []

    with page.expect_download() as download:
        page.get_by_role("link", name="Download as one file").click()
    download.value.save_as(tmp_path / "incident.html")
    page.goto((tmp_path / "incident.html").as_uri())
    expect(page.get_by_role("img", name="Trend of VT1").locator("canvas")).to_be_visible()
    expect(page.locator("#what-now")).to_contain_text("seen on the rack")
    assert overflow(page) == []


def test_trends_share_a_cursor_and_zoom_together(page, demo):
    page.goto(f"{demo.url}/train?id=C-301")
    plots = page.locator(".drawing .face")
    expect(page.locator(".panels .standstill").first).to_be_attached()
    plots.first.scroll_into_view_if_needed()
    box = plots.first.bounding_box()
    # The simulated stop lasts from day 5 to day 5.5 of 14.
    left, middle, right = (box["x"] + box["width"] * day / 14 for day in (4.75, 5.25, 5.75))
    page.mouse.move(middle, box["y"] + 40)
    expect(page.locator(".key", has_text="C301.SPEED")).to_have_text("C301.SPEED 0 rpm")
    page.mouse.move(left, box["y"] + 40)
    with page.expect_response(re.compile("/trends.*from=")) as fetched:
        page.mouse.down()
        page.mouse.move(right, box["y"] + 40, steps=3)
        page.mouse.up()
    level = fetched.value.json()["series"][0]
    assert level["low"] == level["high"]  # each point is one reading
    expect(page.get_by_text("standstill", exact=True).locator("visible=true")).to_have_count(
        3 + 1
    )  # and the legend
    assert "from=" in page.url

    page.get_by_label("Overlay").select_option("like units")
    expect(plots).to_have_count(2)
    page.get_by_label("Against").select_option("C301.SPEED")
    expect(page.get_by_role("img", name="C301.V1 against C301.SPEED").locator("canvas")).to_be_visible()


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


@pytest.mark.parametrize(
    ("zone", "since", "until", "ticks"),
    [
        (  # Summer time ends at 01:00 UTC, so two o'clock comes twice.
            "Europe/Berlin",
            "2026-10-24T23:30",
            "2026-10-25T02:30",
            {"2026-10-25T00:00": "02:00", "2026-10-25T01:00": "02:00", "2026-10-25T02:00": "03:00"},
        ),
        (  # It begins, so this day has 23 hours.
            "America/Chicago",
            "2026-03-07T12:00",
            "2026-03-10T00:00",
            {"2026-03-08T06:00": "8 Mar", "2026-03-09T05:00": "9 Mar"},
        ),
        (
            "Asia/Kathmandu",
            "2026-11-15T00:00",
            "2027-01-20T00:00",
            {"2026-11-30T18:15": "Dec 2026", "2026-12-31T18:15": "Jan 2027"},
        ),
    ],
)
def test_time_ticks_follow_the_plants_clock(page, zone, since, until, ticks):
    page.add_script_tag(path=STATIC / "chart.js")
    found = page.evaluate(
        "([zone, span]) => new Clock(zone).ticks(span, 4)", [zone, [utc(since), utc(until)]]
    )
    assert found == [[utc(time), label] for time, label in ticks.items()]


def test_a_chart_breaks_at_a_gap_and_holds_a_step(page):
    page.add_script_tag(path=STATIC / "chart.js")
    is_inked = page.evaluate("""() => {
        const chart = new Chart(document.body, {width: 400, height: 200, x: [0, 5], y: [0, 10]});
        chart.line({x: [0, 1, 2, 3, 4], y: [3, 3, null, 3, 3], colour: "red"}, {width: 3});
        chart.line({x: [0, 5], y: [5, 9], colour: "red", isStepped: true}, {width: 3});
        const pixel = ([x, y]) => chart.pen.getImageData(chart.xPixel(x), chart.yPixel(y), 1, 1).data;
        return [[0.5, 3], [2, 3], [3.5, 3], [2.5, 5], [2.5, 7]].map((point) => pixel(point)[0] === 255);
    }""")
    assert is_inked == [True, False, True, True, False]


def test_the_demo_shows_every_plot(page, demo, tmp_path):
    def expect_plots(*titles):
        for title in titles:
            expect(page.get_by_role("img", name=re.compile(title)).first.locator("svg").first).to_be_visible()

    page.goto(f"{demo.url}/train?id=K-101")
    page.locator("#rotor-plots").scroll_into_view_if_needed()
    expect_plots(
        "Orbit",
        "Full spectrum",
        "Spectrum of",
        "Waveform",
        "over time",
        "over speed",
        "Bode",
        "Polar",
        "centreline",
    )
    page.set_viewport_size({"width": 1440, "height": 900})
    follow(page.get_by_role("link", name="Open the incident"))
    expect_plots("Orbit", "Spectrum of", "Vectors")
    for name in ("Orbit", "Spectrum of", "Vectors", "Trend of K101.VT1", "Trend of K101.SPEED"):
        expect(page.get_by_role("img", name=name).first).to_be_in_viewport(ratio=1)
    expect(page.locator("#what-changed table")).to_be_in_viewport(ratio=1)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as one file").click()
    page.locator("#before-and-after").scroll_into_view_if_needed()
    expect_plots("Bode")
    download.value.save_as(tmp_path / "incident.html")
    page.goto((tmp_path / "incident.html").as_uri())
    expect_plots("Orbit", "Spectrum of", "Vectors")


def test_every_page_fits_a_phone(page, demo):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(demo.url)
    links = page.locator("nav a:not([href='/docs']), #fleet td a").evaluate_all(
        "(all) => all.map((a) => a.href)"
    )
    for link in links:
        page.goto(link)
        if "/train" in link or "/incident" in link:
            expect(page.locator(".trends canvas").first).to_be_attached()
        if "/train" in link:
            assert page.evaluate("document.documentElement.scrollHeight") < 5000
        page.locator("details:not(#rotor, :has([data-part]))").evaluate_all(
            "(all) => all.forEach((d) => d.open = true)"
        )
        assert (link, overflow(page)) == (link, [])


def test_from_the_alarm_to_a_new_coupling(page, demo):
    page.goto(demo.url)
    top = page.locator("#fleet tr").nth(1)
    expect(top).to_contain_text("shutdown")
    follow(top.get_by_role("link", name="K-101"))
    expect(page.get_by_text("onset of step").first).to_be_visible()
    page.get_by_text("S-N curve and forecast").click()
    for title in ("Duty on the S-N curve", "Forecast"):
        expect(page.get_by_role("img", name=title).locator("svg").first).to_be_visible()
    expect(page.locator("[data-figure=hours]")).to_have_text("35,336")

    submit(page, "Acknowledge", **{"Your name": "<i>shift A</i>"})
    expect(page.locator(".alarm .status")).to_have_text("acknowledged by <i>shift A</i>")

    submit(page, "Record maintenance", **{"Serial of the part now fitted": "A-1001"})
    expect(page.locator("dialog .notice")).to_contain_text("is fitted there already")
    page.get_by_label("Serial of the part now fitted").fill("A-2002")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("[data-figure=hours]")).to_have_text("0.0")
    expect(page.locator("#removed tr").nth(1)).to_contain_text("A-1001")
    expect(page.locator("#removed tr").nth(1)).to_contain_text("35,336")
    expect(page.locator(".alarm")).to_have_count(0)
    expect(page.locator(".mark.record").first).to_contain_text("replaced")

    submit(page, "Withdraw", Why="the wrong train")
    expect(page.locator("#records .withdrawn")).to_contain_text("Withdrawn by shift A")
    expect(page.locator("[data-figure=hours]")).to_have_text("35,336")
    expect(page.locator(".alarm.shutdown")).to_have_count(1)
    expect(page.locator("[data-figure=mtbf]")).to_contain_text("Shutdown advised")
    expect(page.locator(".mark.record")).to_have_count(0)


def test_a_gap_is_decided_a_file_imported_and_a_ruinous_record_queried(page, notification, tmp_path):
    page.goto(notification["link"])
    follow(page.get_by_role("link", name="K-101"))
    hours = page.locator("[data-figure=hours]")
    expect(hours).to_have_text("53.2")  # 319 intervals of ten minutes

    page.get_by_role("button", name="Import history").click()
    page.get_by_label("File to import").set_input_files(write_csv(tmp_path / "old.csv", el_dorado()[:61]))
    page.get_by_label("Your name").fill("shift A")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#outcome")).to_contain_text("244 readings were new")
    page.get_by_role("button", name="Close").click()
    expect(hours).to_have_text("63.2")

    mended = stream(10, VT1=runs((61, 0.52)))
    page.get_by_role("button", name="Import history").click()
    page.get_by_label("File to import").set_input_files(write_csv(tmp_path / "mended.csv", mended))
    page.get_by_label("Replace: delete").check()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#outcome")).to_contain_text("61 stored readings were replaced")
    page.get_by_role("button", name="Close").click()

    submit(page, "Decide", **{"Hours that it ran": "100"})
    expect(hours).to_have_text("163.2")
    expect(page.locator(".held-gap")).to_have_count(0)

    # The plant's time is six hours behind, so this is the first half of the file.
    submit(
        page,
        "Exclude readings",
        **{"Excluded from": "2026-01-31T18:00", "Excluded until": "2026-01-31T23:00"},
    )
    expect(page.locator("#records")).to_contain_text("Readings excluded")
    page.goto(page.url + "&from=2026-01-31T12:00&to=2026-02-01T12:00")
    expect(page.get_by_role("img", name="Trend of VT1").get_by_text("excluded")).to_be_visible()

    page.get_by_role("button", name="Record maintenance").click()
    page.get_by_label("What happened").select_option("realigned")
    page.get_by_label("maker's new stress").fill("450000 psi")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dialog .notice")).to_contain_text("confirm")
    page.get_by_label("It is right").check()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#records")).to_contain_text("450000 psi")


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
    follow(page.get_by_role("link", name="API"))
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
    for arguments, charts in ((["scan"], 0), (["replay", tmp_path / "plant.toml"], 2)):
        assert command(*arguments, EXAMPLE, "--report", tmp_path / "report.html").status == 0
        page.goto((tmp_path / "report.html").as_uri())
        expect(page.locator(".trends canvas")).to_have_count(4)
        expect(page.locator(".js-plotly-plot")).to_have_count(charts)
