"""The errors that bad input can cause. Each message names its cause and can be shown as it is."""


class FingerprintAppError(Exception):
    """Base of every error that this package raises on purpose."""


class AudioError(FingerprintAppError):
    """A file cannot be used as audio. The message gives the reason, without the file's name."""


class NotAudioError(AudioError):
    """A file holds no audio at all, as opposed to audio that cannot be used."""


class LibraryError(FingerprintAppError):
    """A library cannot be opened, read or changed."""


class Cancelled(FingerprintAppError):
    """Raised by a progress callback to stop long work. What was committed stays."""
