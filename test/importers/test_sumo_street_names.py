"""A network's street names reach the record, and its comparison reaches the report."""

import pytest
from sumo_fixtures import build_network, compared, import_scenario

from cav_coordination.analysis.record.folder import read_record
from cav_coordination.analysis.report.comparison import comparison_of
from cav_coordination.analysis.report.view import RunView


def test_the_report_gets_the_names_and_the_comparison(tmp_path):
    network = build_network(tmp_path, "--output.street-names")
    name = 'name="Straße: &lt;17.  Juni&gt;"'
    text = network.read_text("utf-8").replace('<edge id="n_in"', f'<edge id="n_in" {name}')
    network.write_text(text, "utf-8")
    import_scenario(network, tmp_path, '<trip id="a" depart="0" from="n_in" to="s_out"/>')
    rows = compared(tmp_path / "s.yaml", tmp_path / "run")
    view = RunView(read_record(tmp_path / "run"), tmp_path / "run")
    assert [row["fuel"] for row in comparison_of(view)["rows"]] == [row["fuel"] for row in rows]
    (street,) = view.run["streets"]
    assert street["name"] == "Straße: <17. Juni>"
    assert street["points"][0] == pytest.approx([-4.8, 200])
