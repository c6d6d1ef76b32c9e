"""Step 3: a candidate is compared with its track and made exact, by the dense fingerprints and by the waveforms."""
