"""Results joined with the analytic models."""
