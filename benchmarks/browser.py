"""Chromium at a phone's size, with a file as its microphone."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Page, sync_playwright

_QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"


@contextmanager
def phone(microphone: Path | None = None, **context: Any) -> Iterator[Page]:
    fake = ["--use-fake-ui-for-media-stream", f"--use-file-for-fake-audio-capture={microphone}%noloop"]
    flags = [*_QUIET.split(), "--use-fake-device-for-media-stream", *(fake if microphone else [])]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags) as browser,
    ):
        page = browser.new_page(viewport={"width": 390, "height": 844}, ignore_https_errors=True, **context)
        page.set_default_timeout(60_000)
        yield page
