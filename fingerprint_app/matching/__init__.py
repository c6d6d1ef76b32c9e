"""From a clip to the tracks in it. `search` runs the pipeline: query, candidates, verify, score."""
