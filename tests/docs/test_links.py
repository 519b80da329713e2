import re

import pytest

from tests.docs.manual import DOCS, PAGES, README, prose, rows, sections


def links(text):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text)


def anchors(page):
    """As GitHub makes them from headings."""
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in sections(page)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    for link in links(prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    cells = " ".join(cell for row in rows(prose(README)) for cell in row.values())
    missing = {f"docs/{page.name}" for page in DOCS.glob("*.md")} - set(links(cells))
    assert not missing
