"""The typed, frozen description of a study."""
