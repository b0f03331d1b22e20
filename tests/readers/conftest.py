import json
import warnings

import pytest

import sosgeom as sg


@pytest.fixture
def load(tmp_path):
    """Write content to a file of that name and load it. A warning that is not expected fails."""

    def write_and_load(name, content, *, warns=None, **options):
        content = json.dumps(content) if isinstance(content, dict) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with (
            pytest.warns(sg.SosgeomWarning, match=warns) if warns else warnings.catch_warnings(action="error")
        ):
            return sg.load_shape(tmp_path / name, **options)

    return write_and_load
