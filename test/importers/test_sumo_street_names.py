"""A network's street names reach the record."""

import json

import pytest
from sumo_fixtures import build_network, cav, import_scenario


def test_names_lie_on_their_roads_in_the_record(tmp_path):
    network = build_network(tmp_path, "--output.street-names")
    name = 'name="Straße: &lt;17.  Juni&gt;"'
    text = network.read_text("utf-8").replace('<edge id="n_in"', f'<edge id="n_in" {name}')
    network.write_text(text, "utf-8")
    import_scenario(network, tmp_path, '<trip id="a" depart="0" from="n_in" to="s_out"/>')
    assert cav("sim", tmp_path / "s.yaml", "--out", tmp_path / "run") == 0
    (street,) = json.loads((tmp_path / "run" / "run.json").read_text("utf-8"))["streets"]
    assert street["name"] == "Straße: <17. Juni>"
    assert street["points"][0] == pytest.approx([-4.8, 200])
