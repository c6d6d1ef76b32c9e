"""Step 2: candidate alignments. Keys are probed, their hits vote, and the best-voted lines are screened."""
