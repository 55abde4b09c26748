import os
import stat

import pandas as pd
import pytest

from lpauction import InputError
from lpauction.files.output.atomic import check_output, replacing

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links, pipes and permissions")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    return tmp_path / "out.csv"


def write(path, failure=None):
    with replacing(path) as temporary:
        temporary.write_text("new")
        if failure:
            raise failure


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_failure_leaves_the_old_file_and_nothing_else(old, failure, raised):
    with pytest.raises(raised):
        write(old, failure)
    assert [*old.parent.iterdir()] == [old]
    assert old.read_text() == "old"


@posix
def test_permissions_are_the_usual_or_the_old_ones(old):
    write(old.with_name("new.csv"))
    assert old.with_name("new.csv").stat().st_mode == old.stat().st_mode
    old.chmod(0o640)
    write(old)
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)


@posix
def test_links_are_followed(old):
    link, loop = old.with_name("link"), old.with_name("loop")
    link.symlink_to(old.name)
    loop.symlink_to(loop.name)
    write(link)
    assert link.is_symlink()
    assert old.read_text() == "new"
    with pytest.raises(InputError, match="also an input"):
        check_output(link, [old])
    with pytest.raises(InputError, match="loop"):
        write(loop)


@posix
def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe)
        assert reader.read() == "new"
    assert pipe.is_fifo()


@posix
def test_a_redirected_descriptor_keeps_its_place(old):
    with old.open("wb", buffering=0) as file:
        file.write(b"before ")
        write(f"/dev/fd/{file.fileno()}")
        file.write(b" after")
    assert old.read_text() == "before new after"


def test_outputs_refused_early(old):
    others = ["vcg", "1," * 999, pd.DataFrame(), [1], None]
    check_output(old, others)
    for path, message in [
        (old, "also an input"),
        (old.parent, "names a folder"),
        (old.parent / "absent" / "out.csv", "no folder"),
    ]:
        with pytest.raises(InputError, match=message):
            check_output(path, [*others, str(old)])
