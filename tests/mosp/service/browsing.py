"""Use the page as a person does, and read what it shows."""

import json
import re
from itertools import pairwise
from urllib.parse import parse_qsl

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 375, "height": 740}, "has_touch": True, "is_mobile": True}
LIT = "#ffe45c"
_PIXELS = """([id, colour]) => {
    const canvas = document.getElementById(id);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const wanted = parseInt(`ff${colour.match(/\\w\\w/g).reverse().join("")}`, 16);
    return new Uint32Array(data.buffer).filter((pixel) => pixel === wanted).length;
}"""
_PIXEL_OF = """async (place) => {
    const { left, top } = document.getElementById("map").getBoundingClientRect();
    const [x, y] = (await import("/page/map.js")).camera.pixelOf(place);
    return [left + x, top + y];
}"""
_HELD_STREAM = """
const realFetch = fetch;
window.fetch = async (path, options) => {
    if (path !== "routes/stream") return realFetch(path, options);
    return new Response(new ReadableStream({ start(controller) {
        window.stream = controller;
        options.signal.addEventListener("abort", () => controller.error(options.signal.reason));
    } }));
};"""
_RECORDED_TEXTS = """
window.written = new Set();
const { fillText } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.fillText = function (text, ...rest) {
    written.add(`${this.canvas.id}: ${text}`);
    fillText.call(this, text, ...rest);
};"""


def expect(page, selector):
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect(page.locator(selector))


def shows(page, selector, pattern):
    expect(page, selector).to_contain_text(re.compile(pattern))
    return page.text_content(selector)


def eventually(page, condition):
    for _ in range(1200):
        if condition():
            return True
        page.wait_for_timeout(50)
    return False


def address(page):
    """Playwright's own `url` lags behind."""
    return dict(parse_qsl(page.evaluate("location.search")[1:]))


def at(page, selector, x, y):
    box = page.locator(selector).bounding_box()
    return box["x"] + x * box["width"], box["y"] + y * box["height"]


def slide(page, start, stop):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=4)
    page.mouse.up()


def drag(page, selector, start, stop):
    slide(page, at(page, selector, *start), at(page, selector, *stop))


def touch(page, *fingers):
    """Each finger goes from one pixel to another."""
    session = page.context.new_cdp_session(page)
    for step in range(9):
        points = [
            {"id": index, "x": x + (to_x - x) * step / 8, "y": y + (to_y - y) * step / 8}
            for index, ((x, y), (to_x, to_y)) in enumerate(fingers)
        ]
        session.send(
            "Input.dispatchTouchEvent", {"type": "touchMove" if step else "touchStart", "touchPoints": points}
        )
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def click_at(page, pixel):
    """For a click that changes the address."""
    before = address(page)
    page.mouse.click(*pixel)
    assert eventually(page, lambda: address(page) != before)


def click_map(page, x, y):
    click_at(page, at(page, "#map", x, y))


def pixel_of(page, place):
    return page.evaluate(_PIXEL_OF, list(map(float, place)))


def sees(page, place):
    return page.evaluate(
        "async (at) => (await import('/page/map.js')).camera.sees(at)", list(map(float, place))
    )


def pixels(page, colour, canvas="map"):
    """How many have this colour in the next frame."""
    page.evaluate("() => new Promise(requestAnimationFrame)")
    return page.evaluate(_PIXELS, [canvas, colour])


def record_texts(page):
    """Return a function that gives, and forgets, the texts that were written on a canvas."""
    page.add_init_script(_RECORDED_TEXTS)

    def texts(canvas):
        written = page.evaluate("() => { const all = [...written]; written.clear(); return all; }")
        return {text.partition(": ")[2] for text in written if text.startswith(f"{canvas}: ")}

    return texts


def visit(page, server, fields):
    """Wait for the options."""
    page.goto(f"{server.url}/?{fields}")
    expect(page, ".card >> nth=0").to_be_attached()
    expect(page, "#stop").to_be_hidden()


def card_button(page, letter, kind):
    return page.get_by_role("button", name=f"Save Option {letter} as {kind}")


def lit_costs(page):
    return [float(text.split()[0].replace(",", "")) for text in page.locator("#route dd").all_text_contents()]


def shown_count(page):
    return int(shows(page, "#shown", " of ").split()[0].replace(",", ""))


def saved(page, action):
    with page.expect_download() as download:
        action()
    return download.value.suggested_filename, download.value.path().read_text(encoding="utf-8")


class HeldStream:
    """Stands for the connection of the page's searches, so that a test says what arrives, and when."""

    def __init__(self, page):
        self._page = page
        page.add_init_script(_HELD_STREAM)

    def send(self, **line):
        assert eventually(self._page, lambda: self._page.evaluate("'stream' in window"))
        self._page.evaluate(
            "(text) => stream.enqueue(new TextEncoder().encode(text))", json.dumps(line) + "\n"
        )

    def cut(self):
        self._page.evaluate("stream.error(new TypeError('network error'))")


def assert_whole_costs_and_titles(page, objectives):
    """None is cut, hidden or printed over another."""
    for selector in "#titles span", "#route dl > div":
        parts = page.locator(selector).all()
        assert [re.split(r" [(\d]", part.text_content())[0] for part in parts] == [
            name.replace("_", " ") for name in objectives
        ]
        for index, part in enumerate(parts):
            part.evaluate("(part) => part.scrollIntoView({ block: 'end' })")
            expect(page, f"{selector} >> nth={index}").to_be_in_viewport(ratio=0.97)
            assert part.evaluate("(part) => part.scrollWidth <= part.clientWidth")
        assert all(value.bounding_box()["height"] < 25 for value in page.locator("#route dd").all())
        boxes = [part.bounding_box() for part in parts]
        assert all(a["x"] + a["width"] <= b["x"] + 0.1 or a["y"] < b["y"] for a, b in pairwise(boxes))
