"""simengine cost"""

from simengine.cli.options import command_group

app = command_group("Price a stored run, train delay, or test frequencies.")
