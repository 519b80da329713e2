"""simengine expect"""

import simengine
from simengine.cli import options
from simengine.cli.options import Format
from simengine.cli.output import print_by_case, print_data, say


def expect(
    scenario: options.ScenarioArgument,
    settings: options.SetOption = None,
    style: options.FormatOption = Format.table,
) -> None:
    """Compute exact expected rates, without sampling."""
    from simengine.results.rounding import figure

    study = options.scenario_from(scenario, settings)
    frame = simengine.expect(study)
    if style != Format.table:
        return print_data(frame, style)
    rates = [f"{name}_per_mile" for name in ("formed", "detected", "service")]
    totals = frame[rates].mul(frame["miles"], axis=0).assign(miles=frame["miles"])
    totals = totals.groupby([frame["case"], frame["year"]], sort=False).sum().reset_index()
    columns = {}
    for name in rates:
        header = name.replace("_", " ").capitalize().replace(" per", "\nper")
        columns[header] = [figure(rate, 5) for rate in totals[name] / totals["miles"]]
    ratios = totals["service_per_mile"] / totals["detected_per_mile"]
    columns["Service per\ndetected"] = list(map(figure, ratios))
    whole = ", over all segments" if frame["segment"].nunique() > 1 else ""
    say(f"{study.name}: exact expectations{whole}", "")
    return print_by_case(totals, columns)
