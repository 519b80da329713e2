"""simengine volpe"""

from simengine.cli.options import command_group

app = command_group("The Volpe formula: spacing of tests, seasons and sensitivity.")
