import json
from types import SimpleNamespace

import pytest

import treefall
from treefall.cli.main import main


@pytest.fixture
def run(capsys):
    """The command, in this process: its status, output and messages, and the rows of its JSON."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        document = json.loads(out) if out.startswith("{") else {"results": []}
        rows = {row["name"]: row for row in document["results"]}
        return SimpleNamespace(status=status, out=out, err=err, document=document, rows=rows)

    return run


@pytest.fixture
def pumps():
    """Top = power + a b, and Trip = a + sensor."""
    model = treefall.Model("pumps")
    power, a, b, sensor = map(model.basic_event, ("power", "a", "b", "sensor"), (0.01, 0.1, 0.2, 0.05))
    model.gate("Top", power | model.gate("Both", a & b))
    model.gate("Trip", a | sensor)
    return model


@pytest.fixture
def pumps_file(pumps, tmp_path):
    treefall.save(pumps, tmp_path / "pumps.xml")
    return tmp_path / "pumps.xml"
