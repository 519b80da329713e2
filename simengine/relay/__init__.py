"""Choose the stretches of rail to relay for a given capital."""
