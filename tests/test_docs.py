"""The manual's examples run as they stand, and print what the manual says."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import treefall
from treefall.cli.main import build_parser, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name
    )


@having("python")
def test_python_examples_print_something_or_check_themselves(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert "treefall" in names or capsys.readouterr().out


@having("console")
def test_commands_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    """A line of three dots stands for any lines."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(treefall.examples.path("plant"), tmp_path)
    for block in blocks(page, "console"):
        for line, shown in re.findall(r"^\$ treefall (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            assert main(shlex.split(line, comments=True)) == 0
            printed = capsys.readouterr().out
            pattern = "(?:.*\n)*".join(map(re.escape, shown.split("...\n")))
            assert not shown or re.fullmatch(pattern, printed), f"{line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_has_every_command_option_and_name():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    commands = next(action.choices for action in build_parser()._actions if action.choices)
    options = {option for parser in commands.values() for option in parser._option_string_actions}
    words = set(re.findall(r"[\w-]+", reference))
    assert (set(commands) | options - {"-h"} | set(treefall.__all__)) - words == set()


def test_the_example_command_does_not_overwrite_an_edited_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example"]) == main(["example"]) == 0
    Path("plant.xml").write_text("edited", encoding="utf-8")
    assert main(["example"]) == 2
    assert Path("plant.xml").read_text(encoding="utf-8") == "edited"
