"""The Index page: the LSH table and its planner."""
