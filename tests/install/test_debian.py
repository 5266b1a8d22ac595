"""What debian/ repeats of the project, and the man page and the completion. CI builds the package itself."""

import re
import sys
from pathlib import Path

import argcomplete
import pytest

import otfsnoma
from companion import ROOT
from installs import User
from otfsnoma.cli import build_parser

COMMANDS = re.findall(r"^    (\w+) ", build_parser(()).format_help(), re.MULTILINE)


def test_the_changelog_has_one_entry_for_this_version():
    assert re.findall(r"^\S+ \((.*)\)", (ROOT / "debian/changelog").read_text(), re.MULTILINE) == [otfsnoma.__version__]


def test_the_package_depends_on_all_that_the_wheel_does():
    (listed,) = re.findall(
        r"^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text(), re.DOTALL | re.MULTILINE
    )
    depends = (ROOT / "debian/control").read_text().partition("\nDepends:")[2].partition("\nSuggests:")[0]
    assert set(re.findall(r"python3-([\w-]+)", depends)) == set(re.findall(r'"([\w-]+)', listed))


def test_the_man_page_has_every_flag_of_every_command(tmp_path, capsys):
    page = User(tmp_path).run(sys.executable, ROOT / "debian/man_page.py").replace("\\-", "-")
    assert "\n.SH NAME\notfsnoma - " in page
    assert {"demo", "rx", "doctor"} < set(COMMANDS)
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            build_parser([command]).parse_args([command, "--help"])
        flags = set(re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE))
        section = "".join(part for part in page.split("\n.SH ") if f"'otfsnoma {command}'" in part.partition("\n")[0])
        assert flags and flags <= set(re.findall(r"\\fB(--[\w-]+)", section)), command


@pytest.mark.parametrize(
    ("line", "offers"),
    [
        ("otfsnoma do", {"doctor"}),
        ("otfsnoma demo --de", {"--detector"}),
        ("otfsnoma demo --preset pa", {"paper", "paper-15khz"}),
        ("otfsnoma rx --in flig", {"flight.sigmf-meta"}),
    ],
)
def test_bash_completes_commands_flags_values_and_files(tmp_path, line, offers):
    (tmp_path / "flight.sigmf-meta").touch()
    press_tab = f"""{argcomplete.shellcode(["otfsnoma"])}
        PATH=$2:$PATH COMP_LINE=$1 COMP_POINT=${{#1}}
        $(complete -p otfsnoma | grep -oP '(?<=-F )\\S+') otfsnoma
        echo "${{COMPREPLY[@]}}"
    """
    assert set(User(tmp_path).run("bash", "-c", press_tab, "bash", line, Path(sys.executable).parent).split()) == offers
