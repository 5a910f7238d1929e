"""The report, driven in headless Chromium."""

import math
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from networks import two_junctions
from planted_records import PATHS, drive, write
from scenes import traffic

from cav_coordination import api
from cav_coordination.analysis.record.writer import read_trips
from cav_coordination.analysis.report.page import write_report

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="no Chromium or Chrome is on PATH")

SCRIPT = "</script><script>window.injected = 1</script>"
IMAGE = '<img src="x" onerror="window.injected = 1">'
LINK = '<a href="x">%{x} $x$ &amp;</a>'


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@contextmanager
def opened(browser, folder):
    """Open a record's report, and afterwards assert that it logged no error and fetched nothing."""
    address, complaints = write_report(folder).as_uri(), []
    page = browser.new_page(viewport={"width": 1300, "height": 900}, offline=True)
    page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda r: r.url != address and complaints.append(f"fetched {r.url}"))
    page.goto(address)
    page.locator("#verdict[class]").wait_for()
    yield page
    page.close()
    assert complaints == []


@pytest.fixture(scope="module")
def page(browser, tmp_path_factory):
    paths = [PATHS[0], PATHS[1] | {"id": IMAGE}]
    trips = [
        drive(SCRIPT, "east", 0, method="quartic", cubic_failure=f"lateral headway {IMAGE}"),
        drive("plain", "east", 4.5, steps=[(2, 1)]),
        drive(LINK, IMAGE, 1.5, paths=paths, method=LINK),
        drive("late", "east", 100, arrival=60),
    ]
    folder = write(tmp_path_factory.mktemp("record"), trips, paths=paths, name=SCRIPT)
    with opened(browser, folder) as page:
        yield page


def scrub(page, time):
    """Go to a whole second with the keys. The run must begin at 0."""
    page.press("#scrubber", "Home")
    for _ in range(time):
        page.keyboard.press("Shift+ArrowRight")


def search(page, text):
    page.click("#search", click_count=3)
    page.keyboard.type(text)
    page.keyboard.press("Enter")


def plotted(page):
    """Return the ids of the vehicles that have a part of their curve inside the plot's axes."""
    (left, right), (low, high) = (page.evaluate(f"positions.layout.{a}axis.range") for a in "xy")
    return [
        page.evaluate("trip => report.run.ids[trip]", curve["meta"])
        for curve in traces(page, "positions")
        if curve["meta"] is not None
        and any(
            left < x < right and low < y < high for x, y in zip(curve["x"], curve["y"], strict=True)
        )
    ]


def middle_on_screen(page, x, y):
    across, down = page.evaluate("([x, y]) => report.topView.toScreen(x, y)", [x, y])
    return {"x": across, "y": down}


def colour_at(page, x, y):
    read = "({x, y}) => [...map.getContext('2d').getImageData(x, y, 1, 1).data.slice(0, 3)]"
    return "#" + bytes(page.evaluate(read, middle_on_screen(page, x, y))).hex()


def traces(page, plot):
    return page.evaluate(
        f"{plot}.data.map(({{x, y, name, meta, line}}) => ({{x, y, name, meta, line}}))"
    )


def test_the_scrubber_moves_vehicles(page):
    # The first vehicle is orange, and its rear bumper is at x = 10 t - 120.
    for time, here, elsewhere in ((11, -8, 12), (13, 12, -8)):
        scrub(page, time)
        assert colour_at(page, here, 0) == "#f59e0b" != colour_at(page, elsewhere, 0)
        assert page.inner_text("#clock") == f"{time}.0 s"


def test_play_runs_to_the_end_and_the_plots_follow(page):
    scrub(page, 70)
    assert page.inner_text("#tally") == "0 on the map, 1 waiting to enter"
    page.press("#speed", "End")
    page.click("#play")
    page.locator("#clock", has_text="114.0 s").wait_for()
    page.wait_for_function("() => positions.layout.xaxis.range[1] === 114")
    assert page.inner_text("#play") == "Play"


def test_the_search_box_takes_typing_and_editing(page):
    search(page, "late")
    search(page, "a hrefx")
    assert page.locator("#vehicle h2").count() == 0
    assert (page.inner_text("#list-title"), page.inner_text("#play")) == ("0 FOUND", "Play")
    page.keyboard.press("Backspace")
    assert page.input_value("#search") == "a href"
    assert page.inner_text("#list-title") == "1 FOUND"
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.inner_text("#vehicle h2") == LINK
    page.keyboard.press("Escape")
    assert page.locator("#vehicle h2").count() == 0


@pytest.mark.parametrize("key", ["Tab", "Shift+Tab"])
def test_tab_passes_through_every_control(page, key):
    controls = page.locator(":is(a, button, input, select):visible:not(.modebar *)")
    controls.evaluate_all("all => all.forEach(one => one.onfocus = () => { reached.add(one); })")
    page.evaluate("window.reached = new Set(); document.activeElement.blur()")
    (controls.first if key == "Tab" else controls.last).focus()
    for _ in range(page.locator("a, button, input, select").count() + 10):
        page.keyboard.press(key)
    assert page.evaluate("reached.size") == controls.count() > 15


def test_the_keys_of_the_scrubber(page):
    scrub(page, 2)
    for key in ("ArrowRight", "ArrowRight", "Shift+ArrowLeft", "ArrowLeft"):
        page.keyboard.press(key)
    assert page.inner_text("#clock") == "1.1 s"
    page.press("#speed", "Home")
    for label in ("Pause", "Play"):
        page.press("#scrubber", "Space")
        assert page.inner_text("#play") == label


def test_picking_a_vehicle_shows_its_method_and_why_the_cubic_failed(page):
    scrub(page, 11)
    page.click("#map", position=middle_on_screen(page, -8, 0))
    assert page.inner_text("#vehicle h2") == SCRIPT
    assert "quartic (Problem 3)" in page.inner_text("#vehicle")
    assert page.inner_text(".why") == f"Why the cubic failed: lateral headway {IMAGE}"


def test_the_picture_of_a_path(page):
    search(page, "PLAI")
    assert page.inner_text("#vehicle h2") == "plain"
    drawn = {trace["name"] or trace["meta"]: trace for trace in traces(page, "positions")}
    tips = [
        x for x, y in zip(drawn["blocked"]["x"], drawn["blocked"]["y"], strict=True) if y == 120
    ]
    assert sorted(set(tips)) == pytest.approx([12.5, 14.5])
    time, position = (np.array([v for v in drawn["rear-end bound"][k] if v]) for k in "xy")
    assert position == pytest.approx(10 * (time - 2), abs=1e-3)
    assert position[[0, -1]] == pytest.approx([40, 140], abs=1e-3)
    assert drawn[0]["line"]["dash"] != "solid" == drawn[1]["line"]["dash"]
    top, least, _, speed = (trace["y"] for trace in traces(page, "speeds"))
    assert (max(top), max(least), min(speed), max(speed)) == (15, 2, 10, 12)
    most, least, _, acceleration = (trace["y"] for trace in traces(page, "accelerations"))
    assert (max(most), max(least), set(acceleration)) == (3, -4, {0, 1})


def test_users_text_stays_text(page):
    search(page, "href")
    page.evaluate(
        "Plotly.Fx.hover(positions, [{curveNumber: positions.data.length - 1, pointNumber: 9}])"
    )
    assert f"{LINK} · {LINK}" in page.locator("#positions .hovertext").text_content()
    assert LINK in page.locator("#positions .legend").text_content()
    assert page.inner_text("h1") == SCRIPT
    assert IMAGE in page.inner_text("#path")
    assert page.locator("main img, main a").count() == 0
    assert page.evaluate("window.injected") is None
    assert "no violations" in page.inner_text("#verdict")


def test_the_whole_run_by_time_and_by_path(page):
    arrived, entered, left = (np.interp(80, t["x"], t["y"]) for t in traces(page, "cumulative"))
    assert (arrived, entered, left) == (4, 3, 3)
    east, other = page.locator("#tallies tr").all()
    assert east.locator("td").all_inner_texts() == ["east", "3", "", "17.0 s", "44.4 s", "0"]
    other.click()
    assert page.input_value("#path") == "1"
    assert [t["meta"] for t in traces(page, "positions") if t["meta"] is not None] == [2]


def test_a_picked_trip_is_shown_whole(page):
    page.evaluate("report.charts.moveTo(10, 0)")
    search(page, "plain")
    begin, end = page.evaluate("positions.layout.xaxis.range")
    assert begin <= 4.5 < 16.4 <= end


def test_every_control_redraws(page):
    scrub(page, 11)
    for control in ("#colouring [value=speed]", "#framing [value=whole]", "#later"):
        before = page.evaluate("map.toDataURL()")
        page.click(control)
        assert page.evaluate("map.toDataURL()") != before
    page.click("#extent [value=junction]")
    assert page.evaluate("positions.layout.yaxis.range") == [106.5, 133.5]


def test_a_violation_leads_to_its_moment_and_true_bodies_are_drawn(browser, tmp_path):
    poses = [(t, "a", -120 + 10 * t, 5, 0) for t in range(15)] + [(0, "parked", 9, 9, math.pi)]
    write(tmp_path, [drive("a", "east", 0), drive("b", "north", 0.8)], poses)
    with opened(browser, tmp_path) as page:
        assert page.inner_text("#verdict") == "✕ 1 violation"
        assert page.inner_text("#rules .bad") == "1Lateral headways hold"
        page.click("#findings button:not(.note)")
        assert (page.inner_text("#clock"), page.inner_text("#vehicle h2")) == ("12.8 s", "a")
        assert colour_at(page, 10, 5) == "#3b8ef3" != colour_at(page, 9.5, 0)


def test_a_network_shows_delay_by_junction_and_a_whole_journey(browser, tmp_path):
    scenario = two_junctions((0.0, "main", 15.0), (0.0, "second", 15.0), (4.0, "second", 15.0))
    summary = api.simulate(scenario, tmp_path)
    with opened(browser, tmp_path) as page:
        areas = sorted(page.evaluate("report.run.areas"), key=lambda area: area["x"])
        assert [area["vehicles"] for area in areas] == [1, 3]
        assert areas[1]["x"] == pytest.approx(60, abs=3)
        lost = sum(area["vehicles"] * area["delay_mean"] for area in areas)
        assert lost == pytest.approx(3 * summary.delay_mean) and lost > 0.1
        page.locator("#areas button").first.click()
        assert page.evaluate("report.topView.centre[0]") == areas[1]["x"]
        search(page, "v0")
        assert page.locator("#journey dt").count() == 2


def test_choosing_a_path_shows_its_vehicles_whenever_they_drove(browser, tmp_path):
    paths = [*PATHS, {"id": "unused", "points": [[0, 500], [99, 500]]}]
    starts = ("early", "east", 0), ("late", "north", 500), ("later", "north", 900)
    write(tmp_path, [drive(*start, paths=paths) for start in starts], paths=paths)
    with opened(browser, tmp_path) as page:
        assert len(plotted(page)) == 1
        east, north = page.locator("#tallies button").all()
        east.click()
        assert plotted(page) == ["early"]
        north.click()
        assert plotted(page) == ["late"]
        page.press("#path", "ArrowUp")
        assert plotted(page) == ["early"]
        page.press("#path", "End")
        assert plotted(page) == ["late"]
        search(page, "later")
        east.click()
        assert plotted(page) == ["early"]
        page.click("#list button")
        assert plotted(page) == ["later"]
        page.click("#earlier")
        page.click("#earlier")
        page.locator("#positions", has_text="No vehicle is on this path at this time.").wait_for()
        page.click("#extent [value=junction]")
        assert plotted(page) == ["later"]


def test_a_sprint_needed_no_cubic(browser, tmp_path):
    with opened(browser, write(tmp_path, [drive("a", "east", 0, method="sprint")])) as page:
        page.click("#list button")
        assert page.inner_text(".why").startswith("No cubic was needed. A sprint is the fastest")


def test_a_junction_on_the_way_counts_when_the_last_one_was_free(browser, tmp_path):
    api.simulate(two_junctions((0.0, "first", 15.0), (0.1, "main", 15.0)), tmp_path)
    with opened(browser, tmp_path) as page:
        search(page, "v1")
        assert "jerk limit of 2.5" in page.inner_text(".why")
        search(page, "v0")
        assert page.inner_text(".why") == "The cubic fitted. Problem 2 was enough."


def test_a_network_shows_why_the_cubic_failed(browser, tmp_path):
    api.simulate(traffic("corridor", 600, 20, "quartic"), tmp_path)
    rescued = [trip for trip in read_trips(tmp_path / "trips.jsonl") if trip.method == "quartic"]
    assert rescued and all(trip.cubic_failure for trip in rescued)
    with opened(browser, tmp_path) as page:
        search(page, rescued[0].id)
        assert page.inner_text(".why") == f"Why the cubic failed: {rescued[0].cubic_failure}"


def test_a_record_without_trips(browser, tmp_path):
    with opened(browser, write(tmp_path, [], finished=False)) as page:
        assert page.inner_text("#verdict") == "Cut short · ✕ 1 violation"


def test_an_hour_of_7000_vehicles_is_small_and_draws_only_what_is_in_view(browser, tmp_path):
    rng, count = np.random.default_rng(0), 7000
    lanes = [{"id": str(k), "points": [[0, 4 * k], [200, 4 * k]]} for k in range(6)]
    trips = [
        # Random pieces, as many as a spline has, do not compress.
        drive(
            f"v{k}",
            str(k % 6),
            k * 3600 / count,
            10,
            rng.uniform([0.5, -0.2], [1, 0.2], (14, 2)),
            lanes,
        )
        for k in range(count)
    ]
    with opened(browser, write(tmp_path, trips, paths=lanes)) as page:
        width = page.locator("#scrubber").bounding_box()["width"]
        page.click("#scrubber", position={"x": width * 5 / 6, "y": 10})
        page.wait_for_function("() => positions.layout.xaxis.range[0] > 2900")
        assert 30 < page.evaluate("report.topView.bodies.length") < 50
        assert page.evaluate("positions.data.length") < 30
        assert page.locator("body *").count() < 3000
    assert (tmp_path / "report.html").stat().st_size < 15e6


def test_a_bridge_hides_the_vehicle_below_and_shows_the_one_on_it(browser, tmp_path):
    paths = [PATHS[0] | {"heights": [[0, 6]]}, PATHS[1] | {"heights": [[0, 0]]}]
    trips = [drive("upper", "east", 0), drive("lower", "north", 3)]
    with opened(browser, write(tmp_path, trips, paths=paths)) as page:
        scrub(page, 12)
        on_the_bridge = colour_at(page, 2, 0)
        scrub(page, 14)
        assert colour_at(page, 0, -8) == on_the_bridge
        scrub(page, 15)
        assert colour_at(page, 0, 2.1) == on_the_bridge != colour_at(page, 0, 1.25)


def test_the_ride_of_a_picked_vehicle_and_the_peaks_of_all(browser, tmp_path):
    # From 6 m/s, u = 0.3 t for 2 s. The bend of `left` has a radius of 8 m.
    smooth = drive("smooth", "left", 2, 6.6, begin=12.4, arrival=0, danger_stops=[[2, 3]])
    smooth["pieces"].insert(0, {"start": 0, "duration": 2, "coefficients": [0, 6, 0, 0.05]})
    trips = [smooth, drive("rough", "east", 50, steps=[(1, 2), (1, -4)])]
    write(tmp_path, trips, comfort={"u_min": -3.5, "u_max": 2, "jerk": 2.5})
    with opened(browser, tmp_path) as page:
        assert page.inner_text("#rules .bad") == "2The ride keeps to comfort"
        assert page.is_hidden("#ride") and page.is_hidden("#fallback")
        search(page, "smooth")
        for plot, bounds, peak in (
            ("rideSpeed", [], 6.6),
            ("rideAcceleration", [-3.5, 2], 0.6),
            ("rideJerk", [-2.5, 2.5], 0.3),
            ("rideSideways", [], 6.6**2 / 8),
        ):
            *lines, curve = traces(page, plot)
            assert [each["y"][0] for each in lines] == bounds
            assert max(curve["y"]) == pytest.approx(peak, rel=2e-3)
        zone, danger = page.evaluate("rideJerk.layout.shapes")
        assert (danger["x0"], danger["x1"]) == (2, 3)
        assert zone["x0"] == pytest.approx(2 + (40 - 12.4) / 6.6)
        speeding_up, braking, *_ = page.evaluate("report.run.rideHistograms")
        for peaks, beyond in (speeding_up, 0), (braking, 1):
            counts, begins = np.array(peaks["counts"][0]), np.array(peaks["edges"][:-1])
            assert (counts.sum(), counts[begins > peaks["bound"] - 1e-9].sum()) == (2, beyond)
        assert page.locator("#peaks .js-plotly-plot").count() == 5


def test_the_report_says_that_the_fallback_drove(browser, tmp_path):
    trips = [drive("a", "east", 0, method="sprint", methods=["sprint", "sprint"])]
    with opened(browser, write(tmp_path, trips, planner=IMAGE)) as page:
        assert f"The planner '{IMAGE}' found no plan for 2 of 2" in page.inner_text("#fallback")
        page.click("#list button")
        assert page.inner_text(".why").endswith("The fallback drove 2 crossings of this trip.")
