"""Whether anything is lost: to kills, to the bin, or to streams that misbehave."""
