"""From samples to binary fingerprints: spectrogram, contrast, then sparse windows and dense frames."""
