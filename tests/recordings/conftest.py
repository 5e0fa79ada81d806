import pytest

from tests.recordings.abf_files import write_abf


@pytest.fixture(params=[1, 2], ids=["ABF1", "ABF2"])
def abf(request, tmp_path):
    """Writes a file in each version of the format."""

    def write(adcs, dacs=(), name="cell.abf", **settings):
        return write_abf(tmp_path / name, request.param, adcs, dacs, **settings)

    return write
