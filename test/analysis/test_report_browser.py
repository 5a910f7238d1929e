"""The report, driven in headless Chromium."""

import json
import math
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from networks import two_junctions
from planted_records import PATHS, drive, write
from report_users import Fingers, Keys, Mouse

from cav_coordination import api
from cav_coordination.analysis.report.page import write_report
from cav_coordination.cli.main import main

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
def opened(browser, folder, width=1366):
    """Open a record's report, and afterwards assert that it logged no error and fetched nothing."""
    file, complaints, is_phone = folder / "report.html", [], width < 500
    address = (file if file.exists() else write_report(folder)).as_uri()
    page = browser.new_page(
        viewport={"width": width, "height": 844 if is_phone else 768},
        has_touch=is_phone,
        is_mobile=is_phone,
        reduced_motion="reduce",
        offline=True,
    )
    page.set_default_timeout(60_000)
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
    page.evaluate(f"report.seek({time})")


def search(page, text):
    page.fill("#search", text)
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
    page.click("#search", click_count=3)
    page.keyboard.type("a hrefx")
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
    controls = page.locator(
        ":is(a, button, input, select, summary, [tabindex='0']):visible:not(.modebar *, :disabled)"
    )
    controls.evaluate_all("all => all.forEach(one => one.onfocus = () => { reached.add(one); })")
    page.evaluate("window.reached = new Set(); document.activeElement.blur()")
    (controls.first if key == "Tab" else controls.last).focus()
    for _ in range(controls.count() + 5):
        page.keyboard.press(key)
    assert page.evaluate("reached.size") == controls.count() > 15


def test_the_keys_of_the_scrubber(page):
    for key in ("Home", "Shift+ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.press("#scrubber", key)
    assert page.inner_text("#clock") == "1.1 s"
    page.press("#speed", "Home")
    for label in ("Pause", "Play"):
        page.press("#scrubber", "Space")
        assert page.inner_text("#play") == label


def test_picking_a_vehicle_shows_its_method_and_why_the_cubic_failed(page):
    scrub(page, 11)
    page.click("#framing [value=junction]")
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


def test_a_junction_on_the_way_counts_when_the_last_one_was_free(browser, tmp_path):
    api.simulate(two_junctions((0.0, "first", 15.0), (0.1, "main", 15.0)), tmp_path)
    with opened(browser, tmp_path) as page:
        search(page, "v1")
        assert "jerk limit of 2.5" in page.inner_text(".why")
        search(page, "v0")
        assert page.inner_text(".why") == "The cubic fitted. Problem 2 was enough."


def test_the_map_follows_a_car_from_lap_to_lap(browser, tmp_path):
    ring = [{"id": "ring", "points": [[0, 0], [50, 0], [50, 50], [0, 50], [0, 0]], "next": "ring"}]
    laps = [drive(f"car.{k}", "ring", 20 * k, paths=ring, methods=["sprint"]) for k in range(3)]
    with opened(browser, write(tmp_path, laps, paths=ring, planner=IMAGE)) as page:
        search(page, "car.0")
        page.keyboard.press("f")
        scrub(page, 47)
        assert page.inner_text("#vehicle h2") == "car.2"
        assert page.evaluate("report.topView.centre") == pytest.approx([50, 22.25])
        # The same page tells that the fallback drove.
        assert f"The planner '{IMAGE}' found no plan for 3 of 3" in page.inner_text("#fallback")
        assert page.inner_text(".why").endswith("The fallback drove 1 crossing of this trip.")


def test_a_record_without_trips(browser, tmp_path):
    with opened(browser, write(tmp_path, [], finished=False)) as page:
        assert page.inner_text("#verdict") == "Cut short · ✕ 1 violation"


@pytest.mark.thorough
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
        page.evaluate("report.topView.reveal([[0, 0]])")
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


# The jobs of a reader, each done with a mouse, with keys and with fingers.

HALT = [(2.5, -4)]
STREET = [
    drive("first", "east", 0),
    drive("second", "north", 0.8),
    drive("stopper", "east", 30, steps=[(7, 0), *HALT, (8, 0), (5, 2)], revisions=1),
    drive("queued", "east", 33, steps=[(6.3, 0), *HALT, (8.7, 0), (5, 2)]),
    drive("yielder", "east", 66, steps=[(9.8, 0), *HALT, (4, 0), (5, 2)], revisions=2),
    drive("ambulance", "north", 70, priority=1, method="sprint"),
    drive("careless", "east", 105),
    drive("braker", "north", 106, steps=[(4.2, 0), *HALT, (2, 0), (5, 2)]),
    drive("tail", "east", 151),
    drive("stalled", "north", 180, steps=[(3, 0), *HALT, (3, 0), (5, 2)], arrival=176),
]
STREET[7]["danger_stops"] = [[110.2, 112.7]]
WALKS = [
    {"id": SCRIPT, "crossing": IMAGE, "arrival": 35, "start": 39, "speed": 1},
    {"id": "Jay", "crossing": IMAGE, "arrival": 110, "start": 110, "speed": 1, "jaywalks": True},
]
COMPARISON = f"""kind,control,driver,vehicles,served,delay_mean,delay_ci,fuel,energy,lower_bound
cav,"auto, first_come",automated,10,10,4.04,0.5,15,0,0
signal,{LINK.replace('"', "")},default,10,9,16.16,,30,0,1
right of way,right of way,matched,10,10,8.08,,20,0,0
"""


def write_street(folder, trips, **keys):
    """A crossroads with a crossing 30 m before it. One trip ends half-way."""
    crossings = [{"id": IMAGE, "points": [[-30, -4], [-30, 4]], "width": 3}]
    streets = [
        {"name": "High <b>Street", "points": [[-120, 0], [20, 0]]},
        {"name": "Mill Lane", "points": [[0, -120], [0, 20]]},
    ]
    limits = {"v_min": 0, "v_max": 10, "u_min": -4, "u_max": 3}
    write(folder, trips, crossings=crossings, person=0.5, streets=streets, limits=limits, **keys)
    lost = drive("lost", "east", 150)
    lost["pieces"][0]["duration"] = 8
    for name, lines in ("walks", WALKS), ("unfinished", [lost]):
        (folder / f"{name}.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    return folder


@pytest.fixture(scope="module", params=[1366, 390])
def width(request):
    return request.param


@pytest.fixture(scope="module")
def street(browser, width, tmp_path_factory):
    folder = write_street(tmp_path_factory.mktemp("street"), STREET)
    (folder / "comparison.csv").write_text(COMPARISON)
    with opened(browser, folder, width) as page:
        yield page


@pytest.fixture(params=["pointer", "keys"])
def hands(request, width):
    return Keys if request.param == "keys" else Fingers if width < 500 else Mouse


@pytest.fixture
def user(street, hands):
    street.evaluate("""() => {
        search.value = ""; group.selectedIndex = 0; search.dispatchEvent(new Event("input"));
        report.play(false); report.topView.frame("whole"); report.seek(0);
    }""")
    return hands(street)


def sees(page, x, y, canvas=0):
    """Whether a place of the map is on the screen, under nothing else, and large enough."""
    look = """([x, y, k]) => {
        const view = report.views[k], box = view.canvas.getBoundingClientRect();
        const [across, down] = view.toScreen(x, y);
        const top = document.elementFromPoint(box.x + across, box.y + down);
        return top === view.canvas && view.scale > 3;
    }"""
    return page.evaluate(look, [x, y, canvas])


def labels(page, canvas=0):
    return page.evaluate(f"report.views[{canvas}].labels.flatMap(({{text}}) => text ?? [])")


def events(page):
    return page.locator("#events p").all_inner_texts()


def test_a_picked_vehicle_comes_into_view_and_the_map_follows_it(user):
    page = user.page
    user.find("careless")
    assert page.inner_text("#clock") == "116.1 s" and sees(page, -9, 0)
    user.press("#follow")
    user.press("#forward")
    assert page.evaluate("report.topView.centre") == pytest.approx([1 + 2.25, 0], abs=1e-3)
    scale = page.evaluate("report.topView.scale")
    user.pan_east()
    user.press("#back")
    assert page.get_attribute("#follow", "aria-pressed") == "false"
    assert page.evaluate("report.topView.centre") == pytest.approx([3.25 + 60 / scale, 0], abs=0.1)


def test_a_violation_names_and_shows_both_parties(user):
    page = user.page
    user.press("#verdict")
    user.press("#findings button:has-text('lateral at')")
    assert page.locator("#finding button").all_inner_texts() == ["first", "second", "Next →"]
    assert {"first · 10.0 m/s", "second · 10.0 m/s"} <= set(labels(page))
    assert sees(page, 10, 0) and sees(page, 0, 2)
    user.press("#finding button:has-text('second')")
    assert (page.inner_text("#vehicle h2"), page.inner_text("#clock")) == ("second", "12.8 s")
    assert "first · 10.0 m/s" in labels(page)


def test_people_and_emergency_vehicles_can_be_picked(user):
    page = user.page
    user.choose("#group", "Emergency vehicles")
    user.press("#list button")
    assert "ambulance\n\nemergency vehicle" in page.inner_text("#vehicle") and sees(page, 0, -7)
    page.evaluate("report.seek(45); report.topView.frame('junction'); report.draw()")
    user.pick_on_map(SCRIPT, -30, 2)
    assert page.inner_text("#vehicle h2") == SCRIPT and sees(page, -30, 2)
    assert events(page) == ["Waited 4.0 s at the kerb.", "Had the signal, and walked."]


def test_a_stop_leads_to_its_cause_on_the_map_and_in_the_plot(user):
    page = user.page
    user.find("stopper")
    user.press("#events li > button")
    assert page.inner_text("#clock") == "39.5 s" and sees(page, -35, 0) and sees(page, -30, -3.5)
    assert len([label for label in labels(page) if " · " in label]) == 2
    (closed,) = (trace for trace in traces(page, "positions") if trace["name"] == "closed crossing")
    assert [min(closed["x"]), max(closed["x"])] == [39, 47]
    assert [min(closed["y"]), max(closed["y"])] == pytest.approx([88.5 - 4.5, 91.5])
    user.pick_in_plot("queued", 37, 40)
    user.press("#to-map")
    assert sees(page, *page.evaluate("middleOf(report.run.bodyOf(3, report.time))"))


def test_the_legend_the_zoom_and_the_time_bar(user, width):
    page, is_open = user.page, width > 500
    for _ in range(2):
        assert page.is_visible("#legend") == is_open
        user.press("#key summary")
        is_open = not is_open
    scale = page.evaluate("report.topView.scale")
    user.zoom_in()
    assert 1.9 < page.evaluate("report.topView.scale") / scale < 2.3
    assert page.evaluate("visualViewport.scale") == 1
    assert page.locator("#scrubber").bounding_box()["width"] > 340
    user.go_to_the_middle()
    assert page.evaluate("report.time / report.span[1]") == pytest.approx(0.5, abs=0.01)
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_swipe_over_a_plot_or_the_map_scrolls_the_page(street):
    fingers = Fingers(street)
    for selector in "#positions", "#cumulative", "#map":
        corner, size = fingers.box(selector)
        read = "[scrollY, positions.layout.yaxis.range, cumulative.layout.xaxis.range]"
        top, *ranges = street.evaluate(read)
        fingers.drag(corner + size / 2, corner + size / 2 - (0, 100))
        later, *later_ranges = street.evaluate(read)
        assert later - top > 50 and later_ranges == ranges


def test_space_plays_and_pauses_wherever_the_focus_is(street):
    street.fill("#search", "")
    state = "[scrollY, key.open, report.picked, report.colouring, report.playing]"
    controls = "#verdict", "#key summary", "[value=speed]", "#map", "#play", "#speed", "#search"
    for selector in (*controls, "#list button", "#positions", "#findings button"):
        street.locator(selector).first.focus()
        *before, was_playing = street.evaluate(state)
        street.keyboard.press("Space")
        assert street.evaluate(state) == [*before, not was_playing], selector
    assert street.input_value("#search") == ""


def test_keys_zoom_reset_and_save_a_plot(street):
    read, keys = "cumulative.layout.xaxis.range", Keys(street)
    low, high = street.evaluate(read)
    street.focus("#cumulative")
    keys.press("#cumulative", "+", "ArrowRight")
    assert street.evaluate(read) == pytest.approx(low + (high - low) * np.array([0.3, 29 / 30]))
    with street.expect_download() as download:
        keys.press("#cumulative", "0", "s")
    assert street.evaluate(read) == [low, high]
    assert download.value.suggested_filename == "cumulative.svg"


def test_the_comparison_and_the_street_names(street):
    ours, best, worst = (row.locator("td") for row in street.locator("#controls tbody tr").all())
    assert ours.all_inner_texts()[1:4] == ["4.0 ± 0.5", "15.0", "10 of 10"]
    assert best.all_inner_texts()[1:3] == ["8.1", "20.0"]
    assert worst.all_inner_texts()[1:4] == [">16.2", ">30.0", "9 of 10"]
    assert worst.first.inner_text().startswith("<a href=x>%{x}")
    bars = [row.locator(".bar").nth(1).bounding_box()["width"] for row in (ours, worst)]
    assert bars[1] == pytest.approx(2 * bars[0], abs=1)
    assert "15.0g a vehicle\n\nSUMO's least is 20.0 g" in street.inner_text("#figures")
    street.click("#framing [value=whole]")
    assert {"High <b>Street", "Mill Lane"} <= set(labels(street))
    assert "left: High <b>Street → Mill Lane" in street.inner_text("#path")
    assert street.locator("main :is(img, a, script)").count() == 0


@pytest.mark.parametrize("width", [1366], indirect=True)
def test_a_card_says_why(street):
    changed = "Changed its granted plan"
    for name, expected in {
        "first": [],
        "stopper": [
            f"Stood 8.0 s for {SCRIPT} on crossing {IMAGE}.",
            f"{changed} once on request, probably for {SCRIPT} on crossing {IMAGE}.",
        ],
        "queued": ["Stood 8.7 s behind stopper."],
        "yielder": [
            "Stood 4.0 s for the emergency vehicle ambulance.",
            f"{changed} 2 times on request, probably for the emergency vehicle ambulance.",
        ],
        "braker": [
            "Braked for danger for 2.5 s, as Jay stepped out without a signal.",
            "Stood 2.0 s after braking for danger.",
        ],
        "stalled": [
            "Waited 4.0 s to enter. The record shows no cause.",
            "Stood 3.0 s. The record shows no cause.",
        ],
        "lost": ["Its record ends here, before the end of its path."],
        "ambulance": [],
    }.items():
        search(street, name)
        assert events(street) == expected
    assert street.inner_text(".why").startswith("No cubic was needed. A sprint is the fastest")


@pytest.mark.parametrize("width", [1366], indirect=True)
def test_a_party_may_be_a_person_or_a_trip_that_was_given_up(street):
    street.click("#findings button:has-text('touches Jay')")
    assert {"careless · 10.0 m/s", "Jay · crosses"} <= set(labels(street))
    street.click("#findings button:has-text('tail is 1 s behind lost')")
    assert {"lost · 10.0 m/s", "tail · 10.0 m/s"} <= set(labels(street))


@pytest.fixture(scope="module")
def pair(browser, width, tmp_path_factory):
    """In the second run `yielder` does not stop, and `careless` is somebody else."""
    home = tmp_path_factory.mktemp("pair")
    trips = [*STREET[:4], drive("yielder", "east", 66), STREET[5], drive("careless", "east", 95)]
    first = write_street(home / "slow", STREET, policy="first_come")
    second = write_street(home / "<i>fast", trips, policy="ordered")
    assert main(["report", str(first), "--beside", str(second)]) == 0
    with opened(browser, first, width) as page:
        yield page


def test_two_runs_side_by_side(pair, hands):
    user = hands(pair)
    policy, vehicles, *_ = pair.locator("#differences tbody tr").all_inner_texts()
    assert policy.split() == ["policy", "first_come", "ordered"]
    assert vehicles.split() == ["Vehicles", "10", "7", "-3"]
    assert "6 vehicles in both runs, 0 were faster in slow, and 1 in <i>fast" in pair.inner_text(
        "#both"
    )
    user.find("yielder")
    assert pair.locator("#twins dd").all_inner_texts() == ["7.75 s", "0.00 s"]
    assert "yielder · 10.0 m/s" in labels(pair, 1) and sees(pair, -7, 0, canvas=1)
    user.zoom_in()
    first, second = pair.evaluate("report.views.map((view) => [view.scale, ...view.centre])")
    assert first == pytest.approx(second, rel=0.01)
    pair.evaluate("report.views.forEach((view) => view.frame('junction')); report.seek(81)")
    user.pick_on_map("ambulance", 0, -8, canvas=1)
    assert "policy ordered" in pair.inner_text("#settings")
    user.press("#runs button")
    assert "policy first_come" in pair.inner_text("#settings")
    assert pair.inner_text("#vehicle h2") == "ambulance"


def test_humans_and_their_lights(browser, tmp_path):
    # The line is at s = 110 m, and the human's front stops 1 m before it.
    waits = [(9.2, 0), *HALT, (8.8, 0), (5, 2)]
    human = drive("Hans", "east", 0, steps=waits, method="human", driver="human")
    trips = [human, drive("behind", "east", 22, method="following"), drive("free", "north", 3)]
    light = {"id": "west", "x": -10, "y": 0, "yaw": 0, "paths": {"east": [110]}}
    drivers = {"v_max": 15, "u_min": -4, "u_max": 3, "reaction": 1, "gap": 1, "yellow": 3}
    write(tmp_path, trips, paths=PATHS[:2], lights=[light], drivers=drivers)
    (tmp_path / "lights.jsonl").write_text(
        '{"light": "west", "green": 20, "yellow": 32, "red": 35}'
    )
    with opened(browser, tmp_path) as page:
        page.select_option("#group", "Human drivers")
        page.click("#list button")
        assert events(page) == ["Stood 8.8 s for the red light."]
        assert page.inner_text(".why").startswith("A human drove.")
        assert "human driver · 1" in page.inner_text("#legend")
        # The fastest run takes 9.61 s. The human takes 26.55 s, and the others 14 s.
        assert "16.94s delay\n\nautomated 4.39 s" in page.inner_text("#figures")
        page.evaluate("report.charts.moveTo(11, 0); report.drawCharts()")
        drawn = {trace["name"]: trace for trace in traces(page, "positions")}
        assert drawn["green light"]["x"][:2] == [20, 32] and drawn["green light"]["y"][0] == 105.5
        page.keyboard.press("Escape")
        for time, colour in (19, "#ff4040"), (20, "#2fd06f"), (33, "#ffc933"), (35, "#ff4040"):
            scrub(page, time)
            assert colour_at(page, -10, 1.3) == colour
