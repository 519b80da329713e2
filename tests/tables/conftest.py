import pytest

from simengine.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file t.csv."""

    def read(content, *args, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, *args, **options)

    return read
