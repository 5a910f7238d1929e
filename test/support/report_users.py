"""Somebody at a report's page, who has only a mouse, only keys or only fingers."""

import numpy as np


class Mouse:
    def __init__(self, page):
        self.page = page

    def press(self, selector):
        self.page.locator(selector).first.click()

    def hit(self, place):
        self.page.mouse.click(*place)

    def choose(self, selector, label):
        """A headless browser draws no open menu, so the choice in it is typed."""
        self.press(selector)
        self.page.keyboard.type(label[:3])
        self.page.keyboard.press("Enter")

    def find(self, text):
        self.press("#search")
        self.page.keyboard.press("Control+a")
        self.page.keyboard.insert_text(text)
        self.press("#list button")

    def box(self, selector):
        """Return an element's corner and size, once it is on the screen."""
        element = self.page.locator(selector)
        element.evaluate("element => element.scrollIntoView({block: 'center'})")
        box = element.bounding_box()
        return np.array([box["x"], box["y"]]), np.array([box["width"], box["height"]])

    def pick_on_map(self, name, x, y, canvas=0):
        corner, _ = self.box(("#map", "#second-map")[canvas])
        self.hit(corner + self.page.evaluate(f"report.views[{canvas}].toScreen({x}, {y})"))

    def pick_in_plot(self, name, x, y, plot="positions"):
        corner, size = self.box(f"#{plot} .nsewdrag")
        low, high = np.transpose([self.page.evaluate(f"{plot}.layout.{a}axis.range") for a in "xy"])
        across, up = ((x, y) - low) / (high - low)
        self.hit(corner + size * (across, 1 - up))
        self.page.locator("#vehicle h2", has_text=name).wait_for()

    def drag(self, begin, end):
        self.page.mouse.move(*begin)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def pan_east(self):
        corner, size = self.box("#map")
        self.drag(corner + size / 2, corner + size / 2 - (60, 0))

    def zoom_in(self):
        corner, size = self.box("#map")
        self.page.mouse.dblclick(*corner + size * (0.7, 0.2))

    def go_to_the_middle(self):
        corner, size = self.box("#scrubber")
        self.drag(corner + size * (0.2, 0.5), corner + size / 2)


class Fingers(Mouse):
    def __init__(self, page):
        super().__init__(page)
        self._session = page.context.new_cdp_session(page)

    def press(self, selector):
        self.page.locator(selector).first.tap()

    def hit(self, place):
        self.page.touchscreen.tap(*place)

    def drag(self, begin, end):
        """Move one finger, or one for each row. They rest before they lift, and fling nothing."""
        places = np.linspace(np.atleast_2d(begin), np.atleast_2d(end), 5)
        for kind, fingers in zip(["touchStart", *["touchMove"] * 4], places, strict=True):
            points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(fingers.tolist())]
            self._session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        self.page.wait_for_timeout(100)
        self._session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    def zoom_in(self):
        corner, size = self.box("#map")
        apart = np.array([[-15, -35], [15, 35]])
        self.drag(corner + size / 2 + apart, corner + size / 2 + 2 * apart)


class Keys(Mouse):
    def reach(self, selector):
        element = self.page.locator(selector).first.element_handle()
        side = """element => element === document.activeElement ? ''
            : element.compareDocumentPosition(document.activeElement) & 4 ? 'Shift+Tab' : 'Tab'"""
        for _ in range(100):
            if not (key := element.evaluate(side)):
                return
            self.page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {selector}")

    def press(self, selector, *keys):
        self.reach(selector)
        for key in keys or ["Enter"]:
            self.page.keyboard.press(key)

    def find(self, text):
        self.press("#search", "Control+a")
        self.page.keyboard.insert_text(text)
        self.page.keyboard.press("Enter")

    def _step_to(self, selector, name):
        self.reach(selector)
        for _ in range(8):
            self.page.keyboard.press("n")
            if self.page.inner_text("#vehicle h2") == name:
                return
        raise AssertionError(f"N does not reach {name}")

    def pick_on_map(self, name, x, y, canvas=0):
        self._step_to(("#map", "#second-map")[canvas], name)

    def pick_in_plot(self, name, x, y, plot="positions"):
        self._step_to(f"#{plot}", name)

    def pan_east(self):
        self.press("#map", "ArrowRight")

    def zoom_in(self):
        self.press("#map", "+", "+")

    def go_to_the_middle(self):
        self.press("#scrubber", "Home", *["PageUp"] * 5)
