import errno
import io

import pytest

from simengine.batch.shield import Shield


class SmallDisk(io.BytesIO):
    """Takes what fits of a write, as a real disk does, and refuses the next."""

    def write(self, data):
        if self.tell() >= 6:
            raise OSError(errno.ENOSPC, "full")
        return super().write(data[: 6 - self.tell()])


def test_failed_write_can_be_read_back_and_is_raised_later():
    disk = SmallDisk()
    shield = Shield(disk, 0)
    assert shield.write(b"abcd") == shield.write(b"efgh") == 4
    shield.seek(2)
    assert shield.read(8) == b"cdefgh\0\0"
    shield.truncate(1)
    assert disk.getvalue() == b"abcdef"
    with pytest.raises(OSError, match="full"):
        shield.check()
