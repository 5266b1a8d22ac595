"""The manual's code and links, and the direction of imports."""

import ast
import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest

import otfsnoma
import otfsnoma.link

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = {
    "otfsnoma.cli": 6,
    "gnuradio": 5,
    "otfsnoma.experiments": 4,
    "otfsnoma.link": 3,
    "otfsnoma.detection": 2,
    "otfsnoma.channel": 1,
    "otfsnoma.waveform": 1,
    "otfsnoma._kernels": 0,
}


@pytest.mark.parametrize("page", ["README.md", "docs/python-api.md"])
def test_the_python_on_a_page_runs(page, tmp_path):
    code = "\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    assert "assert" in code
    subprocess.run([sys.executable, "-W", "error", "-c", code], cwd=tmp_path, check=True)


def test_the_api_page_has_every_public_name():
    words = set(re.findall(r"\w+", (ROOT / "docs/python-api.md").read_text()))
    assert {*otfsnoma.__all__, *otfsnoma.link.__all__} - words == {"__version__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert {page.name for page in PAGES[1:]} == set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text()))


def layer_of(module):
    return next((rank for name, rank in LAYERS.items() if f"{module}.".startswith(f"{name}.")), None)


def imports_of(path, package):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    upwards = []
    for path in (ROOT / "python").rglob("*.py"):
        package = ".".join(path.relative_to(ROOT / "python").parent.parts)
        if (layer := layer_of(package)) is not None:
            upwards += [(path.name, name) for name in imports_of(path, package) if (layer_of(name) or 0) > layer]
    assert upwards == []
