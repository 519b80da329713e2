"""What the engine counts, and the arrays that hold the counts."""
