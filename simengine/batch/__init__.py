"""Replications in chunks, through joblib, with checkpoints."""
