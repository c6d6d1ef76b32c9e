"""The phone's page, in a real browser."""

import numpy as np

from benchmarks.browser import phone
from fingerprint_app import Playing, Service, bundle
from fingerprint_app.api import uploads
from fingerprint_app.gui.parts import theme
from fingerprint_app.web import limits
from tests.support import sounds
from tests.support.programs import needs

TITLE = "<img src=x onerror=alert(1)> & <b>Co</b>"
SPY = """
const real = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => (window.microphone = await real(wanted));
"""


@needs("chromium")
def test_a_phone_listens_until_it_is_sure_and_names_stay_text(library, network_is_loopback, tmp_path):
    library.edit(3, {"title": TITLE}, apply=True)
    playing = Playing(track=library.tracks("Co</b>")[0], position_s=7, since="", tempo=1)
    room = sounds.write(tmp_path / "room.wav", np.concatenate([sounds.babble(2), sounds.song(2)]))
    with Service(library, port=0, network=True, playing=lambda: playing) as served, phone(room) as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.add_init_script(SPY)
        page.goto(served.page())
        page.get_by_role("button", name="Listen").click()
        assert page.locator("#answer h3").text_content() == TITLE
        track = "microphone.getTracks()[0]"
        assert page.evaluate(f"{track}.readyState") == "ended"
        wanted = page.evaluate(f"{track}.getConstraints()")
        assert [wanted[name] for name in ("echoCancellation", "noiseSuppression", "autoGainControl")] == [False] * 3
        assert page.locator("#top li span").first.text_content() == page.locator("#now h3").text_content() == TITLE
        assert page.locator("main b, main img").count() == 0
        assert [(top.title, top.count) for top in library.top()] == [(TITLE, 1)]
        assert library.history.latest().total == 1
        assert all(url.startswith(served.url) and served.token not in url.partition("#")[0] for url in asked)
        assert served.token not in page.url


@needs("chromium")
def test_with_no_microphone_a_recording_can_be_chosen_and_an_old_link_says_so(served, tmp_path):
    with phone() as page:
        page.goto(served.page())
        page.reload()
        page.get_by_role("button", name="Listen").click()
        page.get_by_text("You can choose a recording").or_(page.get_by_text("or choose a recording")).wait_for()
        (tmp_path / "notes.txt").write_text("no sound")
        page.set_input_files("#file", tmp_path / "notes.txt")
        page.get_by_text("That recording cannot be used: it is not audio").wait_for()
        page.set_input_files("#file", sounds.write(tmp_path / "memo.wav", sounds.clip(4)))
        assert page.locator("#answer h3").text_content() == "song4"
        assert page.locator("#answer .where").text_content() in ("0:09 of 0:30", "0:10 of 0:30")
        served.renew_token()
        page.get_by_text("This link is not valid").wait_for()
        page.goto(served.page())
        page.get_by_text("Hold the phone near the music").wait_for()


def test_the_page_has_the_windows_colours_and_the_services_numbers():
    light, dark = bundle.asset("phone.css").read_text().split("prefers-color-scheme: dark")
    for sheet, colours in ((light, theme.LIGHT), (dark, theme.DARK)):
        for name in ("page", "card", "line", "ink", "muted", "accent", "on_accent", "tint", "good", "warn"):
            assert f"--{name.replace('_', '-')}: {getattr(colours, name)};" in sheet
    script = bundle.asset("phone.js").read_text("utf-8")
    assert f"LARGEST_MB = {limits.LARGEST_UPLOAD_BYTES // 10**6};" in script
    assert f"FIRST_TRY_S = {uploads.FIRST_TRY_S};" in script
