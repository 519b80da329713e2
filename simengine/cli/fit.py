"""simengine fit"""

from simengine.cli.fit_damages import damages
from simengine.cli.fit_life import life
from simengine.cli.fit_records import records
from simengine.cli.options import command_group

app = command_group("Fit the models to a railroad's own records.")
app.command()(life)
app.command()(records)
app.command()(damages)
