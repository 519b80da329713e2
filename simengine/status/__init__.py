"""Where each inspection segment stands today, against its target and its limits."""
