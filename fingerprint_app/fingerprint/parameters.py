"""The numbers that define a fingerprint. A library records them; changing one changes its format."""

RATE_HZ = 16_000
FFT_SAMPLES = 2_048
HOP_SAMPLES = 512
FRAME_S = HOP_SAMPLES / RATE_HZ

BANDS = 132  # Up to 7 kHz: crowds drown the low bands, and music survives above them.
LOW_BANDS = 108  # Up to 3.5 kHz: all that a phone call carries, and all that format 1 stored.
BANDS_PER_OCTAVE = 24  # Evenly spaced in pitch, so a change of pitch only shifts the picture.
LOWEST_HZ = 160.0
POWER_LAW = 0.4  # A logarithm would let the noise between the notes count as much as the notes.
SILENCE = 0.002  # Mean band magnitude just above 16-bit dither, about -93 dB.
EMPTY_SHARE = 0.002  # Of a frame's mean magnitude, -67 dB. Fainter detail is only what a filter or rounding left.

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
# A window keeps its strongest peaks below and above 720 Hz apart, and each LSH table hashes one of the two parts.
# So a small loudspeaker or a crowd, which spoil the lower, leave the upper part's keys alone.
SPLIT_BAND = 52
LOWER_CELLS = 6
UPPER_CELLS = 8
SET_CELLS = LOWER_CELLS + UPPER_CELLS
PEAK_FLOOR = 0.5

DENSE_HOP_FRAMES = 2
DENSE_BYTES = 17  # The low bands' signs, 4 bits of loudness (0 for silence), and the upper octave's signs.
LOW_BYTES = 14


def as_record() -> dict[str, float]:
    return {name.lower(): value for name, value in globals().items() if name.isupper()}
