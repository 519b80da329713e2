from simengine.scenario.segments.columns import COLUMNS
from tests.docs.manual import PAGES
from tools.reference.columns import SEGMENT_MEANINGS, SPELLINGS, TABLES, with_tables


def test_a_stale_table_is_replaced_and_the_prose_is_kept():
    page = with_tables("Before\n<!-- generated: type codes -->\n| stale |\n<!-- end -->\nAfter")
    assert "stale" not in page
    assert "| `split_head` | T221, VSH, VSJ | vertical split head |" in page
    assert (page[:6], page[-5:]) == ("Before", "After")


def test_every_table_stands_once_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in TABLES if manual.count(f"<!-- generated: {name} -->") != 1] == []


def test_every_segment_column_with_other_spellings_is_described():
    spelled = {name for name, others in COLUMNS.items() if any("." not in x for x in others)}
    metric = {*SPELLINGS, "annual_tonnes", "rail_age_tonnes"}
    assert spelled - metric <= set(SEGMENT_MEANINGS)
