"""Records from and plays to sound devices. Every call blocks, so the window makes them on other threads.

This uses miniaudio. Its wheels carry the whole library, it converts any device's rate, channels and block size, and it
reaches system audio through WASAPI's loopback and PulseAudio's monitors. PortAudio's wheels have no loopback, nor has
Qt Multimedia. miniaudio does not reliably report a device that has gone, so one that falls silent counts as gone.
"""

import contextlib
import queue
import threading
import time
from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fingerprint_app.errors import FingerprintAppError

RATE_HZ = 44_100
STALL_S = 3.0
_CHANNELS = 2  # A mono device is doubled. Two channels let an opposed one be turned over before they are mixed.
_PERIOD_MS = 50
_PERIODS = 3
_TICK_S = 0.1
_LATE_S = 0.3  # A loopback's block may be this late. After that, nothing was played.
_LONGEST_FILL_S = 60  # A longer wait was the computer's sleep.
PERMISSION = "allow this app the microphone in the system's privacy settings"


@dataclass(frozen=True)
class Input:
    """A device that can be recorded from.

    `is_loopback` marks an output that is recorded from, as system audio is on Windows.
    """

    id: bytes
    name: str
    is_system_audio: bool
    is_loopback: bool = False

    @property
    def label(self) -> str:
        return f"System audio: {self.name}" if self.is_system_audio else self.name


def inputs() -> list[Input]:
    """Return the inputs, microphones first and the default before all. None, if there is no sound server."""
    try:
        with _sound("input") as miniaudio:
            found = _listed(miniaudio)
    except FingerprintAppError:
        return []
    seen = Counter[str]()
    numbered = []
    for is_default, device in found:  # Two microphones of one make have one name.
        seen[device.label] += 1
        count = seen[device.label]
        numbered.append((is_default, replace(device, name=f"{device.name} ({count})") if count > 1 else device))
    return [device for _, device in sorted(numbered, key=lambda pair: (not pair[0], pair[1].is_system_audio))]


def record(device: Input) -> Generator[np.ndarray, None, None]:
    """Yield (channels, samples) blocks at RATE_HZ until closed: at least ten a second, and empty if nothing came."""
    arrived: queue.SimpleQueue[tuple[float, Any]] = queue.SimpleQueue()

    def receive() -> Generator[None, Any, None]:
        while True:
            data = yield
            arrived.put((time.monotonic(), data))

    # Now and then a stream from PulseAudio opens and never starts. A headset, though, can take seconds to wake.
    for first_wait_s in (STALL_S / 8, STALL_S / 8, STALL_S):
        with _sound("input") as miniaudio, _running(_capture(miniaudio, device), receive()):
            if device.is_loopback:
                yield from _with_its_silences(device, arrived)
                break
            waited_s = 0.0
            has_started = False
            while waited_s < (STALL_S if has_started else first_wait_s):
                _, block = _next(arrived)
                waited_s, has_started = (0, True) if block.size else (waited_s + _TICK_S, has_started)
                yield block
        if has_started:
            break
    raise FingerprintAppError("the input has stopped: it was unplugged, or the sound server restarted")


def _next(arrived: queue.SimpleQueue[tuple[float, Any]]) -> tuple[float, np.ndarray]:
    """Return a block, empty if none comes, and when it ended."""
    try:
        at, data = arrived.get(timeout=_TICK_S)
    except queue.Empty:
        at = time.monotonic()
        data = b""
    return at, np.frombuffer(data, np.float32).reshape(-1, _CHANNELS).T


def _with_its_silences(device: Input, arrived: queue.SimpleQueue[tuple[float, Any]]) -> Iterator[np.ndarray]:
    """Add silence to a loopback's blocks.

    A loopback delivers nothing while nothing is played, just as when it is gone. The clock fills those times in.
    """
    until = checked = time.monotonic()
    is_silent = True
    while True:
        at, block = _next(arrived)
        unheard_s = at - block.shape[1] / RATE_HZ - until
        is_filled = is_silent or unheard_s > _LATE_S
        is_silent = is_filled and not block.size
        if is_filled:
            block = np.pad(block, ((0, 0), (round(min(max(unheard_s, 0), _LONGEST_FILL_S) * RATE_HZ), 0)))
        if block.size:
            until = at
        if is_silent and at - checked > STALL_S:
            checked = at
            if device not in inputs():
                return
        yield block


def play(samples: np.ndarray) -> Generator[float, None, None]:
    """Play (n,) or (n, 2) samples at RATE_HZ until they end or this is closed, yielding the seconds heard so far."""
    samples = samples if samples.ndim == 2 else samples[:, None]
    handed = 0
    buffered = _PERIODS * _PERIOD_MS * RATE_HZ // 1000

    def supply() -> Generator[bytes, int, None]:
        nonlocal handed
        wanted = yield b""
        while True:
            block = samples[handed : handed + wanted]
            handed = handed + wanted
            wanted = yield np.pad(block.clip(-1, 1), ((0, wanted - len(block)), (0, 0))).astype(np.float32).tobytes()

    with _sound("output") as miniaudio:
        device = miniaudio.PlaybackDevice(miniaudio.SampleFormat.FLOAT32, samples.shape[1], **_options(miniaudio))
        with _running(device, supply()):
            before = 0
            waited_s = 0.0
            while handed < len(samples) + buffered:
                time.sleep(_TICK_S / 3)
                before, waited_s = handed, 0 if handed > before else waited_s + _TICK_S / 3
                if waited_s >= STALL_S:
                    raise FingerprintAppError("the output has stopped: it was unplugged, or the sound server restarted")
                yield min(max(handed - buffered, 0), len(samples)) / RATE_HZ


def _backends(miniaudio: Any) -> list[Any]:
    """Return the sound systems to try. Unless they are named, miniaudio falls back on one that records silence."""
    return [miniaudio.Backend.WASAPI, miniaudio.Backend.COREAUDIO, miniaudio.Backend.PULSEAUDIO]


def _options(miniaudio: Any) -> dict[str, Any]:
    timing = {"sample_rate": RATE_HZ, "buffersize_msec": _PERIOD_MS, "callback_periods": _PERIODS}
    return timing | {"backends": _backends(miniaudio), "app_name": "Fingerprint App"}


def _listed(miniaudio: Any) -> list[tuple[bool, Input]]:
    """Say of each input whether it is the default. miniaudio's own listing cannot, and fails if one device does."""
    ffi = miniaudio.ffi
    lib = miniaudio.lib
    system = miniaudio.Devices(_backends(miniaudio))  # A new connection each time, so a restarted server is found.
    outputs, captures = (ffi.new("ma_device_info**") for _ in range(2))
    counts = ffi.new("ma_uint32[2]")
    if lib.ma_context_get_devices(system._context, outputs, counts, captures, counts + 1) != lib.MA_SUCCESS:
        return []
    loops = counts[0] if lib.ma_is_loopback_supported(system._context.backend) else 0
    found = []
    for infos, count, is_loopback in ((captures[0], counts[1], False), (outputs[0], loops, True)):
        for info in (infos[number] for number in range(count)):
            name = ffi.string(info.name).decode(errors="replace")
            device_id = bytes(ffi.buffer(ffi.addressof(info.id)))
            is_monitor = device_id.split(b"\0")[0].endswith(b".monitor")
            device = Input(device_id, name.removeprefix("Monitor of "), is_loopback or is_monitor, is_loopback)
            found.append((bool(info.isDefault) and not is_loopback, device))
    return found


def _capture(miniaudio: Any, device: Input) -> Any:
    class Capture(miniaudio.CaptureDevice):
        """A capture device that can also record an output."""

        def _make_context(self, *arguments: object) -> Any:
            """Switch to loopback mode.

            The wrapper has no loopback mode. It calls this between filling its configuration in and using it.
            """
            if device.is_loopback:
                self._devconfig.deviceType = miniaudio.lib.ma_device_type_loopback
            return super()._make_context(*arguments)

    device_id = miniaudio.ffi.new("ma_device_id*")
    miniaudio.ffi.memmove(device_id, device.id, len(device.id))
    return Capture(miniaudio.SampleFormat.FLOAT32, _CHANNELS, device_id=device_id, **_options(miniaudio))


@contextlib.contextmanager
def _running(device: Any, callback: Generator[Any, Any, None]) -> Iterator[None]:
    try:
        next(callback)
        device.start(callback)
        yield
    finally:  # Closing waits for the driver, which may never answer.
        closer = threading.Thread(target=device.close, name="device-closer", daemon=True)
        closer.start()
        closer.join(STALL_S)


@contextlib.contextmanager
def _sound(kind: str) -> Iterator[Any]:
    import miniaudio

    try:
        yield miniaudio
    except miniaudio.MiniaudioError as error:
        if miniaudio.lib.MA_ACCESS_DENIED in error.args:
            raise FingerprintAppError(f"the system refuses the {kind}: {PERMISSION}") from error
        raise FingerprintAppError(f"no sound {kind} is available, or it was unplugged") from error


def input_named(name: str = "") -> Input:
    """Return the input with this name, or the only one whose name holds it. With no name, the default one."""
    every = inputs()
    if not every:
        raise FingerprintAppError("no microphone or system-audio input was found")
    wanted = name.casefold()
    named = [device for device in every if not name or wanted in (device.label.casefold(), device.name.casefold())]
    alike = [
        device
        for device in every
        if wanted in device.label.casefold() or name.encode(errors="replace") == device.id.split(b"\0")[0]
    ]
    if not named and len(alike) != 1:
        choices = "; ".join(device.label for device in alike or every)
        raise FingerprintAppError(
            f"{'several inputs are' if alike else 'no input is'} called {name!r}. There are: {choices}"
        )
    return (named or alike)[0]
