"""The steps of docs/guides/tutorial.md, for its test and for its pictures."""

from selenium.webdriver.common.keys import Keys

import simengine


def follow_tutorial(page, folder):
    """Yield the name of each screen when it is as the tutorial shows it."""
    simengine.copy_example("regional", folder)
    page.open().upload("segments", folder / "regional.csv")
    page.upload("defects", folder / "regional-defects.csv")
    yield "start"
    page.press("Use all suggestions").type("name", "Synthetic railroad").press("Fit the model")
    page.type("on", "12042026").press("Show")
    yield "overview"
    page.press("Track").find("[data-task=worst_miles] td button").send_keys(Keys.ENTER)
    page.settle()
    yield "track"
    page.press("Plan").type("plan.budget_miles", "2400").tick("floor").press("Calculate")
    yield "plan"
    page.press("Relays").type("capital", "5,000,000").type("price", "400,000").press("Find relays")
    yield "relays"
    page.press("This year")
    yield "status"
