"""Copy the letters of posts such as BA 12.3 and 12.1A to the columns `prefix` and `suffix`.

The letters tell lines apart, so they must match those of a table that has such a column.
"""

from simengine.errors import InputError, placed, warn
from simengine.tables.grid import Grid, as_text, quoted
from simengine.tables.headers import Headers, folded
from simengine.tables.number_formats import Labelled
from simengine.tables.posts import POST_COLUMNS, has_marks, split_posts

LETTER_COLUMNS = {
    "prefix": ["mp prefix", "milepost prefix", "line prefix"],
    "suffix": ["mp suffix", "milepost suffix"],
}


def post_text(cell: object) -> str:
    return cell.shown if isinstance(cell, Labelled) else as_text(cell)


def copy_letters(body: Grid, header: list[str], headers: Headers) -> list[int]:
    """Fill in those columns, and add them if need be. Returns the indices of the added ones."""
    posts = [at for at, text in enumerate(header) if headers.column(text) in POST_COLUMNS]
    texts = [[post_text(row[at]) for row in body.rows] for at in posts]
    if not any(map(has_marks, texts)):
        return []
    splits, added = [split_posts(set(column)) for column in texts], []
    for name, spellings in LETTER_COLUMNS.items():
        letters = [
            [getattr(split[text], name) for text in column]
            for split, column in zip(splits, texts, strict=True)
        ]
        if not any(map(any, letters)):
            continue
        own = [at for at, text in enumerate(header) if headers.column(text) == name]
        own += [at for x in (name, *spellings) for at, t in enumerate(header) if _same(t, x)]
        if not own:
            added.append(len(header))
            header.append(name)
            body.rows = [[*row, ""] for row in body.rows]
        _fill(body, own[0] if own else added[-1], name, letters, texts)
    return added


def _same(one: str, other: str) -> bool:
    """Whether they are equal but for case, punctuation and the zeros that pad a prefix."""
    return folded(one).lstrip("0") == folded(other).lstrip("0")


def _fill(
    body: Grid, column: int, name: str, letters: list[list[str]], texts: list[list[str]]
) -> None:
    uneven = []
    for at, (row, ends) in enumerate(zip(body.rows, zip(*letters, strict=True), strict=True)):
        if not (given := [end for end in ends if end]):
            continue
        cells = [post[at] for post in texts if post[at]]
        if len(set(given)) > 1:
            reason = (
                f"{' and '.join(map(quoted, cells))} differ in their {name}, so the distance "
                "between them is unknown; split the row where the letters change"
            )
            raise InputError(placed(body.place(at), reason))
        if (stated := as_text(row[column])) and not _same(stated, given[0]):
            reason = (
                f"the post has the {name} '{given[0]}', but that column has {quoted(stated)}; "
                "correct one of them"
            )
            raise InputError(placed(body.place(at), reason))
        body.rows[at] = [*row[:column], stated or given[0], *row[column + 1 :]]
        if len(given) < len(cells):
            uneven.append((at, cells))
    for at, cells in uneven[:1]:
        reason = (
            f"only one of {' and '.join(map(quoted, cells))} has a {name}, and it is applied to "
            "both. If the posts start again between them, split the row there"
        )
        warn(placed(body.place(at), reason))
