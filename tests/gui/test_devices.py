"""Sound devices: a real PulseAudio, and stand-ins for what only Windows and macOS do."""

import itertools
import signal
import types
from contextlib import closing

import miniaudio
import numpy as np
import pytest

from fingerprint_app import FingerprintAppError
from fingerprint_app.audio import devices
from fingerprint_app.library.identify import listening
from tests.gui.conftest import pulseaudio


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(devices, "STALL_S", 1.5)


def hear_something(blocks):
    assert any(block.size for block in itertools.islice(blocks, 20))


def test_what_is_played_is_heard_whole_on_the_monitor(null_sink):
    (monitor,) = devices.inputs()
    tone = 0.5 * np.sin(2 * np.pi * 1_000 * np.arange(devices.RATE_HZ) / devices.RATE_HZ)
    with closing(devices.record(monitor)) as blocks:
        hear_something(blocks)
        times = list(devices.play(tone))
        heard = np.hstack(list(itertools.islice(blocks, 45)))
    assert (monitor.is_system_audio, times[-1], times == sorted(times)) == (True, 1, True)
    assert np.square(heard[0]).sum() == pytest.approx(np.square(tone).sum(), rel=0.05)


def test_a_sound_server_that_restarts_gives_an_error_and_then_works_again(_own_sound_server):
    with pulseaudio(_own_sound_server) as server, closing(devices.record(devices.inputs()[0])) as blocks:
        hear_something(blocks)
        server.kill()
        with pytest.raises(FingerprintAppError, match="unplugged"):
            list(blocks)
    assert devices.inputs() == []
    with pulseaudio(_own_sound_server), closing(devices.record(devices.inputs()[0])) as blocks:
        hear_something(blocks)


def test_a_stalled_device_holds_up_neither_stop_nor_the_error(null_sink):
    blocks, times = devices.record(devices.inputs()[0]), devices.play(np.zeros(60 * devices.RATE_HZ))
    hear_something(blocks)
    next(times)
    null_sink.send_signal(signal.SIGSTOP)
    assert any(not block.size for block in blocks)  # The caller gets its turn to stop.
    blocks.close()
    with pytest.raises(FingerprintAppError, match="output has stopped"):
        list(times)
    null_sink.send_signal(signal.SIGCONT)


SPEAKERS = devices.Input(b"", "Speakers", True, is_loopback=True)


class StandIn(miniaudio.CaptureDevice):
    """Configures itself as miniaudio does, and then delivers `blocks` as the driver would."""

    blocks = ()

    def _make_context(self, *_):
        return super()._make_context([miniaudio.Backend.NULL])

    def start(self, callback):
        StandIn.kind = self._devconfig.deviceType
        for block in self.blocks:
            callback.send(block)


@pytest.fixture
def driver(monkeypatch):
    own = {name: getattr(miniaudio.lib, name) for name in dir(miniaudio.lib)}

    def ma_device_init(context, _, device):
        dummy = own["ma_device_config_init"](own["ma_device_type_capture"])
        return own["ma_device_init"](context, miniaudio.ffi.addressof(dummy), device)

    monkeypatch.setattr(miniaudio, "lib", types.SimpleNamespace(**own | {"ma_device_init": ma_device_init}))
    monkeypatch.setattr(miniaudio, "CaptureDevice", StandIn)
    monkeypatch.setattr(devices, "_backends", lambda _: [miniaudio.Backend.NULL])
    return StandIn


def test_windows_system_audio_is_a_loopback_that_is_silent_while_nothing_plays(driver):
    with closing(devices.record(SPEAKERS)) as blocks:
        heard = np.hstack(list(itertools.islice(blocks, 3)))
    assert (driver.kind, heard.size > 0, heard.any()) == (miniaudio.lib.ma_device_type_loopback, True, False)


def test_a_loopback_keeps_to_the_clock_through_silence_and_ends_when_it_is_unplugged(monkeypatch):
    sound, nothing = np.ones((2, 4_410), np.float32), np.zeros((2, 0), np.float32)
    # A wait takes longer than was asked for, and a block of sound may be a little late.
    coming = [(0.13, nothing), (1.0, nothing), (1.25, sound), (1.4, nothing), (1.45, sound), (1.55, sound)]
    coming += [(at, nothing) for at in (1.7, 2.05, 4.0, 8.0)]
    monkeypatch.setattr(devices, "STALL_S", 3)
    plugged = iter([[SPEAKERS], []])
    monkeypatch.setattr(devices, "time", types.SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(devices, "_next", lambda _: coming.pop(0))
    monkeypatch.setattr(devices, "inputs", lambda: next(plugged))
    heard = np.hstack(list(devices._with_its_silences(SPEAKERS, None)))[0]
    assert np.flatnonzero(np.diff(heard)) / 44_100 == pytest.approx([1.15, 1.45], abs=0.001)
    assert len(heard) / 44_100 == pytest.approx(3.9, abs=0.001)


def test_a_refused_microphone_is_named(driver, monkeypatch, database):
    microphone = devices.Input(b"", "Microphone", False)
    monkeypatch.setattr(driver, "blocks", [np.zeros(88_200, np.float32)])
    assert "privacy settings" in listening.listen(database, microphone, lambda *_: False)[1].hint

    def refuse(*_):
        raise miniaudio.MiniaudioError("failed to init device", miniaudio.lib.MA_ACCESS_DENIED)

    monkeypatch.setattr(driver, "start", refuse)
    with pytest.raises(FingerprintAppError, match="privacy settings"):
        next(devices.record(microphone))


def test_a_stream_that_opens_and_never_starts_is_opened_again(driver, monkeypatch):
    tries = iter([(), [np.ones(8, np.float32)]])
    monkeypatch.setattr(driver, "blocks", property(lambda _: next(tries)))
    with closing(devices.record(devices.Input(b"", "Microphone", False))) as blocks:
        hear_something(blocks)


def test_blocks_of_whatever_size_a_driver_chooses_arrive_in_order(driver, monkeypatch):
    samples = np.arange(4_000, dtype=np.float32)
    monkeypatch.setattr(driver, "blocks", np.split(samples, [2, 1_026, 1_908]))
    with closing(devices.record(devices.Input(b"", "Microphone", False))) as blocks:
        assert np.hstack(list(itertools.islice(blocks, 4))).T.ravel().tolist() == samples.tolist()
    assert driver.kind == miniaudio.lib.ma_device_type_capture
