"""What the app accepts as audio. The limits lie above real use and keep a bad header from costing hours."""

from fingerprint_app.errors import AudioError

LONGEST_S = 24 * 3600
MOST_CHANNELS = 64
RATES_HZ = (4_000, 768_000)


def check_layout(rate_hz: int, channels: int) -> None:
    if not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise AudioError(f"its sample rate of {rate_hz:,} Hz is outside the limits of 4 to 768 kHz")
    if channels > MOST_CHANNELS:
        raise AudioError(f"it has {channels} channels, and the limit is {MOST_CHANNELS}")


def check_length(seconds: float) -> None:
    if seconds > LONGEST_S + 1:
        raise AudioError(f"it is longer than the limit of {LONGEST_S // 3600} hours; split it first")
