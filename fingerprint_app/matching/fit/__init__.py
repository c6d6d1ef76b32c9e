"""Step 3: a lead is laid beside its track, measured and made exact, by fingerprints and by waveforms."""
