"""Track geometry after He et al. (2012): deterioration, derailment risk and repair.

A tag is one geometry defect recorded by the geometry car: red if it exceeds the safety limit, and
otherwise yellow. It is a row with `line`, `track`, `milepost`, `date`, `defect_type`, `red` and
`amplitude_inches` (unsigned), and with `track_class`, `length_feet` and `speed_mph`, which may be
NaN.

places, runs, preparation   lots, sections, runs, traffic, readings and pairs of readings
limits                      the amplitude at which a tag is red
deterioration, turning      the probability of turning red: the paper's model, and the default
derailment, cox             the probability of a derailment, and its fit
published                   Tables 2 and 3 of the paper
"""
