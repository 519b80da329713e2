"""The sections of a scenario file: its keys, their types and their defaults."""
