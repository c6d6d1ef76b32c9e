"""Step 4: named measures of a fit, the model that weighs them, the grades, and the order of tracks that match."""
