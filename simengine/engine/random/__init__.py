"""Random numbers by address, and the counts, days and uncertain inputs drawn from them."""
