"""Speed measurements of simengine, and the simulators it is measured against."""
