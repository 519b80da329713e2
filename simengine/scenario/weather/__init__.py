"""Daily low temperatures: station files, and synthetic climates."""
