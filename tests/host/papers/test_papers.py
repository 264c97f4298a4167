from support.cli import run_json


def test_every_target_of_the_papers_holds(tmp_path):
    rows = run_json("papers", "--plot", tmp_path)["results"]
    targeted = [row for row in rows if row["target"] is not None]
    assert {row["paper"] for row in targeted} == {"fan2013", "li2018", "liu2020", "zhou2020"}
    assert len(targeted) == 57
    assert [row for row in targeted if row["ours"] is None or row["ours"] > row["target"]] == []
    assert len(list(tmp_path.glob("*.png"))) >= 4
