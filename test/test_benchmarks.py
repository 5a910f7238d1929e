"""Each part of a benchmark rewrites its own block of the page of figures."""

import ast
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import common
import pytest

PAGE = "Before\n<!--toy.speed-->\nold\n<!--end-->\nBetween\n<!--toy.size-->\nkept\n<!--end-->\n"


def speed(options):
    return common.Table(("seeds", "note"), [(len(common.seeds_of(10, options)), r"\1")])


def size(_):
    raise AssertionError("this part was not to run")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a toy benchmark with these arguments, and return its page."""
    (page := tmp_path / "page.md").write_text(PAGE)
    monkeypatch.setattr(common, "PAGE", page)

    def with_arguments(*words):
        monkeypatch.setattr(sys, "argv", ["benchmarks/toy.py", *words])
        common.run_parts("A toy.", speed, size)
        return page.read_text()

    return with_arguments


def test_a_part_replaces_its_block_and_names_its_sample(run):
    block = "`python benchmarks/toy.py speed --share 0.2`\n\n"
    block += "| seeds | note |\n|---|---|\n| 2 | \\1 |\n"
    assert run("speed", "--share", "0.2", "--jobs", "1") == PAGE.replace("old", block)


def test_a_quick_run_leaves_the_manual_alone(run, capsys):
    assert run("speed", "--quick") == PAGE
    assert "| 1 |" in capsys.readouterr().out


def test_a_missing_block_is_refused_before_anything_runs(run, tmp_path, capsys):
    (other := tmp_path / "other.md").write_text(PAGE.replace("toy.speed", "toy.pace"))
    with pytest.raises(SystemExit):
        run("size", "speed", "--page", str(other))
    assert "<!--toy.speed-->" in capsys.readouterr().err


def test_writers_at_the_same_time_lose_nothing(tmp_path):
    names = [f"toy.part{number}" for number in range(40)]
    (page := tmp_path / "page.md").write_text("".join(f"<!--{n}-->\n<!--end-->\n" for n in names))
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: common.write_block(page, name, name), names))
    assert page.read_text() == "".join(f"<!--{n}-->\n{n}\n\n<!--end-->\n" for n in names)


def test_the_manual_has_one_block_for_each_part():
    parts = [
        f"{script.stem}.{part.id}"
        for script in (common.ROOT / "benchmarks").glob("*.py")
        for call in ast.walk(ast.parse(script.read_text("utf-8")))
        if isinstance(call, ast.Call) and ast.unparse(call.func) == "run_parts"
        for part in call.args[1:]
    ]
    blocks = re.findall(r"<!--(\w+\.\w+)-->", common.PAGE.read_text("utf-8"))
    assert parts and sorted(blocks) == sorted(parts)
