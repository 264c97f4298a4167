import pytest

import pqhost
from support.records import Bus


@pytest.mark.parametrize(
    ("plots", "shown"),
    [
        (None, {"harmonics", "Time, ms", "120°", "The dip at"}),
        ("phasors", {"120°"}),
        (["Events"], {"Time, ms", "The dip at"}),
    ],
)
def test_the_user_chooses_what_a_picture_holds(plots, shown, tmp_path):
    bus = Bus(seconds=1).add("U", 230).add("I", 10)
    bus.waves["U"][bus.during(0.5, 0.6)] *= 0.4
    pqhost.replay(bus.write(tmp_path / "bus.cfg"), plot=tmp_path / "bus.svg", plots=plots)
    picture = (tmp_path / "bus.svg").read_text()
    assert {text for text in ("harmonics", "Time, ms", "120°", "The dip at") if text in picture} == shown


@pytest.mark.parametrize(("plot", "plots"), [(None, "phasors"), ("bus.svg", "pie"), ("bus.svg", "events")])
def test_a_picture_of_nothing_is_refused(plot, plots, tmp_path):
    path = Bus(seconds=1).add("U", 230).write(tmp_path / "bus.cfg")
    with pytest.raises(pqhost.InputError, match="--plot"):
        pqhost.replay(path, plot=plot and tmp_path / plot, plots=plots)
