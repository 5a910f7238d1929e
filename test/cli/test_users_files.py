"""No command loses a file that it finds in the place of its output."""

from pathlib import Path

import numpy as np
import pytest
from lab_maps import commonroad, lanelets_along

from cav_coordination.cli.importing import write_imported
from cav_coordination.cli.main import main
from cav_coordination.errors import InputError

ARRIVALS = "time,path,speed\n0,west_left,10\n"
SWEEP = "sweep s.yaml --out . --volumes 900 --planners cubic --seeds 1 --duration 5"
FEASIBILITY = "feasibility s.yaml --path west_left --times 2 --speeds 2 --out ."


@pytest.fixture
def cav(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Rendering would take most of the time.
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write_text("a plot")
    )
    use_arrivals("cars.csv", ARRIVALS.encode())
    return lambda line: main(line.split())


def use_arrivals(name, content):
    Path(name).write_bytes(content)
    Path("s.yaml").write_text(f"layout: four_way\narrivals: {name}\n")


def put(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


@pytest.mark.parametrize(
    "content",
    [ARRIVALS.encode(), "Monday\nPath;Time (s);Speed\nwest_left;0;10\n".encode("utf-16")],
    ids=["plain", "from a spreadsheet"],
)
@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("trips.csv", "report . --csv"),
        ("cars.csv", "export . cars.csv"),
        ("timings.csv", "sim s.yaml --out ."),
        ("poses.csv", "sim s.yaml --out ."),
        ("means.csv", SWEEP),
        ("feasibility.csv", FEASIBILITY),
    ],
)
def test_a_scenarios_table_stays_in_its_place(cav, capsys, name, line, content):
    if line.startswith(("report", "export")):
        assert cav("sim s.yaml --out .") == 0
    use_arrivals(name, content)
    assert cav(line) == 2
    assert f"{name}: is a table of arrivals" in capsys.readouterr().err
    assert Path(name).read_bytes() == content and not Path("earlier").exists()


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("report.html", "report ."),
        ("trips.csv", "report . --csv"),
        ("figures/flow.png", "report . --figures png"),
        ("notes.csv", "export . notes.csv"),
        ("photo.png", "plan s.yaml --path west_left --time 0 --speed 10 --plot photo.png"),
        ("feasibility.png", FEASIBILITY),
        ("sweep.pdf", SWEEP),
    ],
)
def test_any_other_file_is_set_aside_once(cav, caplog, name, line):
    assert cav("sim s.yaml --out .") == 0
    put(name)
    assert cav(line) == cav(line) == 0
    assert Path("earlier/1", name).read_text() == "mine" != Path(name).read_text()
    assert "is now in earlier/1" in caplog.text
    assert not Path("earlier/2").exists() and not list(Path().glob(".*"))


def test_a_new_record_leaves_the_users_files_where_they_are(cav):
    use_arrivals("trips.csv", ARRIVALS.encode())
    put("figures/chapter_2.png")
    assert (
        cav("sim s.yaml --out .") == cav("report . --figures png") == cav("sim s.yaml --out .") == 0
    )
    assert Path("trips.csv").read_text() == ARRIVALS
    assert [file.name for file in Path("figures").iterdir()] == ["chapter_2.png"]
    assert Path("earlier/1/figures/flow.png").exists()


@pytest.mark.parametrize("folder", ["results", "records"])
def test_a_sweep_does_not_take_over_a_users_folder(cav, capsys, folder):
    put(f"{folder}/thesis.txt")
    assert cav(SWEEP) == 2
    assert "Choose another --out" in capsys.readouterr().err
    assert Path(folder, "thesis.txt").exists()


def test_a_comparison_does_not_move_a_users_networks(cav, capsys):
    pytest.importorskip("libsumo")
    put("sumo/town.net.xml")
    assert cav("compare s.yaml --out .") == 2
    assert "sumo: holds files that are not a comparison's" in capsys.readouterr().err
    assert Path("sumo/town.net.xml").exists()


def test_a_resumed_sweep_keeps_edits_to_its_table_and_notes_in_a_record(cav):
    assert cav(f"{SWEEP} --keep-records") == cav(f"{SWEEP} --seeds 2") == 0
    assert not Path("earlier").exists()
    put("sweep.csv")
    put(notes := "records/900-cubic-first_come-0/notes.txt")
    Path("results/900-cubic-first_come-0.json").unlink()
    assert cav(f"{SWEEP} --keep-records") == 0
    assert Path("earlier/1", notes).read_text() == Path("earlier/2/sweep.csv").read_text() == "mine"


def test_a_forced_import_keeps_what_it_replaces_and_never_its_own_source(cav):
    new = {Path("cars.csv"): b"new", Path("s.yaml"): b"new"}
    with pytest.raises(InputError, match="is what the import reads"):
        write_imported(new, [Path("s.yaml").resolve()], force=True)
    with pytest.raises(InputError, match="--force"):
        write_imported(new, [], force=False)
    write_imported(new, [], force=True)
    assert (
        Path("earlier/1/cars.csv").read_text() == ARRIVALS and Path("cars.csv").read_text() == "new"
    )


def test_a_map_is_not_replaced_by_its_own_import(cav):
    pytest.importorskip("commonroad")
    put(
        "map.xml",
        text := commonroad(lanelets_along({1: np.array([0, 100, 200], dtype=complex)}, 3.5)),
    )
    assert cav("import-map map.xml --out map.xml --force") == 2
    assert cav("import-map map.xml --out s.yaml --force") == 0
    assert (
        Path("map.xml").read_text() == text and "cars.csv" in Path("earlier/1/s.yaml").read_text()
    )


def test_the_same_figure_is_the_same_file(tmp_path):
    for name in ("a.pdf", "a.svg") * 2:
        line = f"plan paper --path east_2 --time 0 --speed 10 --plot {tmp_path / name}"
        assert main(line.split()) == 0
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.pdf", "a.svg"]
