"""simengine hotspots"""

from simengine.cli.options import command_group

app = command_group("Rank segments by their chance of a broken rail.")
