"""Markdown tables."""


def row(cells):
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def table(header, rows):
    """A table, without the columns that are empty in every row."""
    kept = [at for at in range(len(header)) if any(cells[at] for cells in rows)]
    lines = [row(cells[at] for at in kept) for cells in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(kept) + "|", *lines[1:]])
