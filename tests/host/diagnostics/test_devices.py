import json

import pytest

import fernboard
from fernboard.cli import reports
from fernboard_kernels.gpu import cuda
from fernboard_kernels.gpu.kernel_text import KERNELS


def test_devices_are_listed_with_the_one_that_auto_takes(stand_in):
    stand_in(count=2, name=b"Two\nlines")
    found = json.loads(json.dumps(fernboard.devices()))
    assert found["auto"] == "cuda:0"
    assert found["devices"][1] == {
        "id": "cuda:1",
        "backend": "cuda",
        "name": "Two\nlines",
        "kind": "gpu",
        "memory": 1 << 32,
        "available": True,
        "check": None,
        "reason": None,
    }
    assert found["devices"][-1]["id"] == "cpu"
    assert [row["id"] for row in fernboard.devices("cuda:1")["devices"]] == ["cuda:1"]
    assert "cuda:1    Two\\nlines, a GPU, 4.0 GiB\n" in reports.devices(found)


@pytest.mark.long
def test_the_check_passes_a_sound_device_and_reaches_every_kernel(stand_in):
    machine, steps = stand_in(), []
    (row,) = fernboard.devices("cuda", check=True, progress=steps.append)["devices"]
    assert (row["check"], row["reason"]) == ("passed", None)
    assert all(machine.calls[kernel] for kernel in KERNELS)
    assert steps == sorted(steps) and steps[-1] == 1


def test_the_check_fails_a_device_that_rounds_wrongly(stand_in, monkeypatch):
    stand_in()
    text = cuda.kernel_text("cuda").replace("(((sum) + 2) >> 2)", "(((sum) + 1) >> 2)")
    monkeypatch.setattr(cuda, "kernel_text", lambda _api: text)
    found = fernboard.devices("cuda", check=True)
    assert found["devices"][0]["check"] == "failed"
    assert "bytes differ from the reference" in reports.devices(found)
