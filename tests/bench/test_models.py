import models
import numpy as np
import pytest


@pytest.mark.long
def test_the_tables_of_signals_have_every_row_of_the_thesis(camera, monkeypatch):
    monkeypatch.setattr(models, "SAMPLES", 12)
    monkeypatch.setattr(models, "MAPS", (2, 3))
    rows = models.signals([camera], 2)
    assert (rows[1] == camera[192, 122:134]).all()
    results = models.measure_signals(rows)
    assert results["gains"][0]["gain"] > 0 and results["gains"][0]["over_relaxed"] == 0
    assert all(np.mean(row["cost"]) > 0 for row in results["costs"])
    assert models.gains_table(results["gains"]).count("\n") == 12
    assert "| 6.22 " in models.costs_table(results["costs"]).replace("  ", "")


def test_the_table_of_pictures_has_each_coder_and_its_psnr(camera):
    noise = np.random.default_rng(0).integers(0, 256, (48, 48), np.uint8)
    pictures = {"camera": camera[:48, :48], "astronaut": noise}
    (row,) = rows = models.measure_pictures(pictures, [(models.OTHERS[0], None, None)])
    sky, speckle = (row["pictures"][name]["psnr"] for name in pictures)
    assert sky > 40 > 20 > speckle
    table = models.pictures_table(rows)
    assert "adaptive" in table and f"{sky:.1f}" in table
