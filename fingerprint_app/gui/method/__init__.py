"""The Index place: the LSH table and its planner."""
