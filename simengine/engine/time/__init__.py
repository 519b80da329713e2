"""The days of a segment: its tonnage, growth clocks and test days."""
