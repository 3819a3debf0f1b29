"""The page in headless Chromium, used with the mouse as an operator would."""

import math
import os
import shutil

import numpy as np
import pytest
from support.console import IN_THE_CLOSET, PATIENCE, ServedFleet, wait_for

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=1000 * PATIENCE)

NAMES = ["r0", "r1", "<img src=x onerror=alert(1)>"]
OFF_THE_NETWORK = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("MAPF_FLOW_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH, and MAPF_FLOW_CHROMIUM does not name it")
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=program, args=OFF_THE_NETWORK)
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """Fails if a script throws, a dialog opens, or anything is fetched from elsewhere."""
    opened = browser.new_page(viewport={"width": 1000, "height": 700})
    opened.set_default_timeout(1000 * PATIENCE)
    faults, urls = [], []
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    opened.on("request", lambda request: urls.append(request.url))
    yield opened
    opened.close()
    assert faults == []
    assert [url for url in urls if not url.startswith("http://127.0.0.1:")] == []


def pixel(page, point):
    return page.evaluate(
        """async (point) => {
            const { app } = await import("./page/main.js");
            const { left, top } = document.getElementById("map").getBoundingClientRect();
            const [x, y] = app.camera.toScreen(point);
            return [left + x, top + y];
        }""",
        list(point),
    )


def drag(page, *points):
    page.mouse.move(*pixel(page, points[0]))
    page.mouse.down()
    for point in points[1:]:
        page.mouse.move(*pixel(page, point), steps=3)
    page.mouse.up()


def click(page, point):
    page.mouse.click(*pixel(page, point))


def wait_for_colour(page, point, name):
    """Until the canvas shows the theme's colour of that name, within 25 pixels of the point."""
    near = """([x, y, name]) => {
        const canvas = document.getElementById("map");
        const { left, top } = canvas.getBoundingClientRect();
        const { data } = canvas.getContext("2d").getImageData(x - left - 25, y - top - 25, 50, 50);
        const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
        const colour = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
        return data.some((_, i) => i % 4 === 0 && colour.every((c, k) => c === data[i + k]));
    }"""
    wait_for(lambda: page.evaluate(near, [*pixel(page, point), name]), f"{name} at {point}")


def open_page(page, fleet, fragment=""):
    page.goto(fleet.url + fragment)
    expect(page.locator("#link")).to_have_text("Live")


def send(page, label):
    expect(page.locator("#preview")).to_contain_text("Plan: ")
    page.get_by_role("button", name=label).click()


def assert_stand_on(fleet, goals):
    gaps = np.linalg.norm(fleet.true_positions()[:, None] - np.array(goals), axis=2)
    assert gaps.min(axis=0).max() < 0.15


def test_a_formation_a_refusal_and_a_stop(page):
    with ServedFleet(names=NAMES) as fleet:
        open_page(page, fleet)
        wait_for_colour(page, (8.05, 1), "wall")
        newest = page.locator("#requests li").first

        page.get_by_label("Shape").select_option("line")
        drag(page, (3, 2), (5, 3))
        expect(page.locator("#preview")).to_contain_text("Plan: ")
        # The handle is one spacing beyond the line's end.
        drag(page, (5 + 2 * float(page.get_by_label("Spacing").input_value()), 3), (5, 5.4))
        expect(page.get_by_label("Turn")).to_have_value("90")
        send(page, "Send the whole fleet")
        expect(newest.locator(".pill")).to_have_text("arrived")
        assert_stand_on(fleet, [(5, 1.8), (5, 3), (5, 4.2)])

        page.get_by_role("button", name="Goals").click()
        click(page, (8.05, 1))
        expect(page.locator("#preview")).to_contain_text("Refused, error 105")
        wait_for_colour(page, (8.05, 1), "bad")
        drag(page, (8.05, 1), IN_THE_CLOSET)
        expect(page.locator("#preview")).to_contain_text("narrows to 0.30 m")
        wait_for_colour(page, (8.05, 3), "bad")

        fleet.pace = 0
        page.get_by_role("button", name="Sketch").click()
        drag(page, (1, 1), (1, 5))
        page.get_by_role("button", name="Send the whole fleet").click()
        wait_for(
            lambda: sum(not r["dry_run"] for r in fleet.state()["requests"]) == 2, "it to come"
        )
        fleet.run(20, until=lambda: fleet.simulation.robots.poses[:, 0].min() < 4.5)
        expect(newest.locator(".pill")).to_have_text("moving")
        page.get_by_role("button", name="Stop all").click()
        expect(newest.locator(".pill")).to_have_text("cancelled")
        fleet.run(10)
        assert fleet.true_positions()[:, 0].min() > 3

        page.get_by_role("tab", name="Robots").click()
        expect(page.locator("#robots strong")).to_have_text(NAMES)
        expect(page.locator("aside img")).to_have_count(0)


def test_a_selection_mishaps_a_leap_and_a_cancel(page):
    with ServedFleet(pace=0) as fleet:
        open_page(page, fleet)
        page.get_by_role("button", name="Select", exact=True).click()
        drag(page, (0.4, 0.4), (2, 1.7))
        expect(page.locator("#selected")).to_have_text("r0 selected")
        page.get_by_role("button", name="Box").click()
        click(page, (4, 5))
        wait_for_colour(page, (4, 5), "box")
        page.get_by_role("button", name="Goals").click()
        click(page, (7, 1))
        page.get_by_role("button", name="Send 1 selected robot").click()
        expect(page.locator("#requests li")).to_have_count(1)
        fleet.run(2)
        fleet.on_fleet_thread(lambda: fleet.simulation.robots.shove("r0", (0.0, 1.0)))
        fleet.run(4)
        page.get_by_role("button", name="Confirm its pose").click()
        wait_for(lambda: "needs_confirming" not in fleet.robot("r0"), "the pose to be confirmed")
        page.get_by_role("button", name="Stall").click()
        wait_for(lambda: fleet.state()["simulation"]["stalled"] == ["r0"], "the stall")
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#requests .pill")).to_have_text("cancelled")

        before, held = pixel(page, (1, 1)), pixel(page, (4, 3))
        page.mouse.move(*held)
        page.mouse.wheel(0, -400)
        wait_for(lambda: math.dist(pixel(page, (1, 1)), before) > 50, "the map to zoom")
        assert math.dist(pixel(page, (4, 3)), held) < 3


def test_a_token_is_asked_for_and_a_lost_connection_mends(page):
    with ServedFleet(pace=0, token="sésame", read_only=True) as fleet:
        page.goto(fleet.url)
        page.get_by_label("Token").fill("sésame")
        page.get_by_role("button", name="Connect").click()
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.get_by_role("button", name="Stop all")).to_be_disabled()
        expect(page.get_by_role("button", name="Formation")).to_be_hidden()

        fleet.console.close()
        expect(page.locator("#banner")).to_contain_text("No connection")
        fleet.open_console(fleet.port)
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator("#banner")).to_be_hidden()

        page.evaluate("sessionStorage.clear()")
        page.goto("about:blank")
        open_page(page, fleet, "/#token=s%C3%A9same")
        assert page.url == f"{fleet.url}/"
