"""Step 4: the measures of a fit, the model that turns them into odds, the grades, and the order of the matches."""
