"""Step 2: lines on which the clip may lie. Keys are probed, their hits vote, and the best lines are screened."""
