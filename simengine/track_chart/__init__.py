"""The track chart: a strip drawing of each line, with mileposts across and a band for each fact."""
