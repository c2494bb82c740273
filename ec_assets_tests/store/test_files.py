import errno

import pytest

from ec_assets.store.files import BATCH_FILES, write_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_more_files_than_a_batch_all_appear(tmp_path):
    wanted = {f"{n}.bin": b"%d" % n for n in range(2 * BATCH_FILES + 1)}
    write_files((tmp_path / "new" / name, content) for name, content in wanted.items())
    assert contents(tmp_path / "new") == wanted


def test_a_batch_that_fails_leaves_the_old_files_and_nothing_else(tmp_path):
    write_files([(tmp_path / "a", b"old"), (tmp_path / "b", b"old")])

    def until_the_disk_is_full():
        yield tmp_path / "a", b"new"
        yield tmp_path / "c", b"new"
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=tmp_path.name):
        write_files(until_the_disk_is_full())
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}
