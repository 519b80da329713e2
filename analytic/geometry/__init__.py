"""Track geometry after He et al. (2012): deterioration, derailment risk and repair.

A tag is a row with `line`, `track`, `milepost`, `date`, `defect_type`, `red`, `amplitude_inches`
(without its sign), and `track_class`, `length_feet` and `speed_mph`, which may be NaN.

places, runs, traffic, preparation   lots, sections, runs, readings and pairs of readings
limits                               where red begins
deterioration, turning               the chance of turning red: the paper's model, and the default
derailment, cox                      the chance of a derailment, and its fit
published                            Tables 2 and 3
"""
