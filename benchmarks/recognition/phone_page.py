"""The clips of 8 s in `--clips`, through the phone's page in Chromium, beside `identify` on the same files.

A file is the browser's microphone, and Stop is pressed when it ends.
"""

import json
import shutil
import statistics
import time

from benchmarks.browser import phone
from benchmarks.harness import Bench, app, identify, show
from benchmarks.speed.serve import service

_CLIP_S = 8


def run(bench: Bench) -> None:
    if not bench.clips:
        print("phone_page needs --clips.")
        return
    rows = map(json.loads, (bench.clips / "truth.jsonl").read_text().splitlines())
    truth = [row for row in rows if row["track"] and row["condition"].endswith(f"-{_CLIP_S}s")]
    clips = [bench.clips / "clips" / row["clip"] for row in truth]
    library = shutil.copyfile(bench.library, bench.scratch("phone_page") / "library.db")
    files = [path for path in bench.clips.glob("library/*/*") if "/".join(path.parts[-2:]) not in bench.open.library]
    app("import", *files, "--library", library)
    titles = {"/".join(track["path"].split("/")[-2:]): track["title"] for track in app("list", "--library", library)}
    wanted = [titles[row["track"]] for row in truth]
    direct = [answer["matches"][0]["title"] if answer["matches"] else None for answer in identify(library, clips)]
    heard, waits_s = [], []
    with service(library) as running:
        for clip in clips:
            with phone(clip) as page:
                page.goto(running.page)
                page.get_by_role("button", name="Listen").click()
                page.locator("#listen.on").wait_for()
                began = time.monotonic()
                page.evaluate(f"setTimeout(() => document.querySelector('#listen.on')?.click(), {_CLIP_S * 1000})")
                title = page.locator("#answer h3").text_content()
                waits_s.append(time.monotonic() - began)
                heard.append(title if page.locator("#answer .pill").count() else None)
    columns = {"identify": _figures(direct, wanted), "the page": _figures(heard, wanted)}
    columns["the page"]["median wait, s"] = statistics.median(waits_s)
    show(f"{len(clips)} clips", columns)


def _figures(found: list[str | None], wanted: list[str]) -> dict[str, float]:
    pairs = list(zip(found, wanted, strict=True))
    return {
        "right track, %": 100 * len([title for title, right in pairs if title == right]) / len(pairs),
        "wrong tracks": len([title for title, right in pairs if title not in (None, right)]),
    }
