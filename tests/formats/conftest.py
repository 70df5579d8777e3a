import shutil
from pathlib import Path

import pytest

from treefall.errors import ModelError
from treefall.formats import load


@pytest.fixture
def samples(tmp_path):
    """A copy of the sample files, free to be changed."""
    return Path(shutil.copytree(Path(__file__).parent / "samples", tmp_path / "samples"))


@pytest.fixture
def xml(tmp_path):
    """xml(body, **probabilities) writes an Open-PSA file."""

    def write(body, file="model.xml", **probabilities):
        data = "".join(
            f'<define-basic-event name="{name}"><float value="{value}"/></define-basic-event>'
            for name, value in probabilities.items()
        )
        path = tmp_path / file
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"<opsa-mef>\n{body}\n<model-data>{data}</model-data></opsa-mef>", encoding="utf-8")
        return path

    return write


@pytest.fixture
def refusal():
    """refusal(path) is the message with which loading fails."""

    def message(path):
        with pytest.raises(ModelError) as caught:
            load(path)
        return str(caught.value)

    return message


@pytest.fixture
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")
        return path

    return replace
