"""Example studies, installed as `simengine.examples`."""
