import numpy as np
import pytest

from support.cli import run, run_json

ORDERS = (1, 3, 5)


def _matrix(rows):
    return np.array(
        [
            [np.nan if cell is None or cell["re"] is None else complex(cell["re"], cell["im"]) for cell in row]
            for row in rows
        ]
    )


def _fit(folder, voltages, currents):
    lines = ["time_s,channel,order,rms,angle_deg"]
    for row, snapshot in enumerate(zip(voltages, currents, strict=True)):
        for name, phasors in zip("UI", snapshot, strict=True):
            lines += [
                f"{row},{name},{order},{abs(x)},{np.angle(x, deg=True)}"
                for order, x in zip(ORDERS, phasors, strict=True)
            ]
    (folder / "table.csv").write_text("\n".join(lines))
    return run_json("admittance", folder / "table.csv", "--voltage", "U", "--current", "I", "--orders", "1,3,5")


def _random(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def test_a_known_load_and_a_column_that_nothing_excites(tmp_path):
    rng = np.random.default_rng(0)
    plus, minus = _random(rng, 3, 3) / 20 + np.eye(3) / 4, _random(rng, 3, 3) / 50
    voltages = [230, 2, 4] + _random(rng, 200, 3) * [0, 2, 0] + rng.normal(size=(200, 1)) * [5, 0, 0]
    result = _fit(tmp_path, voltages, voltages @ plus.T + voltages.conj() @ minus.T + [1, 2j, 3])
    assert _matrix(result["y_plus_s"])[:, 1] == pytest.approx(plus[:, 1], abs=1e-5)
    assert _matrix(result["y_minus_s"])[:, 1] == pytest.approx(minus[:, 1], abs=1e-5)
    assert np.isnan(_matrix(result["y_plus_s"])[:, 2]).all()


def test_a_load_that_made_the_variation_is_warned_of(tmp_path):
    run("simulate", "three-feeders", "-o", tmp_path / "site.cfg")
    flags = ("--voltage", "U", "--current", "Drive", "--orders", "1,5,7", "--plot", tmp_path / "y.png")
    assert "load" in " ".join(run_json("admittance", tmp_path / "site.cfg", *flags)["warnings"])
    assert (tmp_path / "y.png").stat().st_size > 5000
