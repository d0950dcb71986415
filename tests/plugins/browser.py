"""Pages in a real Chromium. A test fails if one logs an error or asks another host for anything."""

from urllib.parse import urlsplit

import pytest

PATIENCE_MS = 60_000
# What Chromium logs by itself while the service is down.
OUTAGE = ("WebSocket connection to", "net::ERR_")


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright: pip install playwright")
    from benchmarks.browser import MISSING, chromium, find_chromium

    if find_chromium() is None:
        pytest.skip(MISSING)
    playwright.expect.set_options(timeout=PATIENCE_MS)
    with chromium() as running:
        yield running


@pytest.fixture
def open_page(browser):
    """`open_page(url)`. `outage=True` if the test stops the service; `tolerate` lists expected errors."""
    contexts, faults = [], []

    def open_page(
        url, size=(1920, 1080), outage=False, tolerate=(), init_script=None, fake_clock=False, **options
    ):
        expected = (*tolerate, *(OUTAGE if outage else ()))

        def logged(message):
            if message.type == "error" and not any(text in message.text for text in expected):
                faults.append(f"console: {message.text}")

        def asked(request):
            if urlsplit(request.url).hostname not in (None, urlsplit(url).hostname):
                faults.append(f"request to {request.url}")

        context = browser.new_context(viewport={"width": size[0], "height": size[1]}, **options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("console", logged)
        page.on("pageerror", lambda error: faults.append(f"script: {error.stack or error}"))
        page.on("dialog", lambda dialog: (faults.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.on("request", asked)
        page.on("websocket", asked)
        if init_script:
            page.add_init_script(init_script)
        if fake_clock:
            page.clock.install()
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
