import re

import pytest

from tests.docs.manual import DOCS, PAGES, README, name_of, prose, rows, sections


def links(text):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text)


def anchors(page):
    """As GitHub makes them from headings."""
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in sections(page)}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for link in links(prose(page)):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    cells = " ".join(cell for row in rows(prose(README)) for cell in row.values())
    missing = {f"docs/{name_of(page)}" for page in DOCS.rglob("*.md")} - set(links(cells))
    assert not missing
