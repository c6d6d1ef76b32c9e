"""The numbers that define a fingerprint. A library records them; changing one changes its format."""

RATE_HZ = 8_000  # Phones and small speakers carry little above 4 kHz.
FFT_SAMPLES = 1_024
HOP_SAMPLES = 256
FRAME_S = HOP_SAMPLES / RATE_HZ

BANDS = 108
BANDS_PER_OCTAVE = 24  # Evenly spaced in pitch, so a change of pitch only shifts the picture.
LOWEST_HZ = 160.0
POWER_LAW = 0.4  # A logarithm would let the noise between the notes count as much as the notes.
SILENCE = 0.002  # Mean band magnitude just above 16-bit dither, about -93 dB.

NEIGHBOUR_BANDS = 7  # Subtracting their mean removes equalisation and broadband noise.
LEVEL_BANDS = 49  # The level is taken over these bands and 3 frames: short enough for a speaker's pauses.
NEIGHBOUR_FRAMES = 17
# The index keeps most of a held note, which survives noise. Verification removes it all, because
# other songs hold the same chords.
HELD_NOTE_REMOVAL = 0.1

WINDOW_FRAMES = 4
WINDOW_GAP_FRAMES = 3
WINDOW_HOP_FRAMES = 4  # A clip probes at every frame, so a track need not store a window at each.
WINDOW_CELLS = WINDOW_FRAMES * BANDS
SET_CELLS = 10
PEAK_FLOOR = 0.5

DENSE_HOP_FRAMES = 2
DENSE_BYTES = 14  # 108 signs, then 4 bits of loudness, 0 for silence.


def as_record() -> dict[str, float]:
    return {name.lower(): value for name, value in globals().items() if name.isupper()}
