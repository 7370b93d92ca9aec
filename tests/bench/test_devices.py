import devices
import pytest
import tables

from fernboard.decoder import gpus, pyramid_planner


def test_each_device_gets_a_row_with_its_traffic(opencl):
    names = [gpus.named("opencl", None).id, "cpu"]
    on_opencl, on_cpu = devices.measure(names, 1, [devices.Job(32)])
    assert 1 < on_opencl["traffic"]["bytes_up"] / on_opencl["file_bytes"] < 1.2
    assert min(on_opencl["thread"], on_opencl["cpu_thread"]) > 0
    assert tables.device_speed_table([on_opencl, on_cpu]).count("32 of 256x256 grey") == 2
    (line,) = tables.device_traffic_table([on_opencl, on_cpu]).splitlines()[2:]
    assert " 11 |" in line


@pytest.mark.long
def test_only_the_new_sizes_of_a_data_set_are_planned_again(opencl):
    pyramid_planner.schedule.cache_clear()
    rows = devices.data_set(gpus.named("opencl", None).id, 1, 4)
    planned = pyramid_planner.schedule.cache_info().misses
    assert tables.data_set_table(rows).count("x ") == 3
    devices.data_set(gpus.named("opencl", None).id, 2, 4)
    assert pyramid_planner.schedule.cache_info().misses - planned == 2 * 4  # on each backend


def test_the_levels_that_are_written_are_those_from_2_up(opencl):
    row = devices.bytes_moved(gpus.named("opencl", None).id, devices.Job(1))
    assert row["result"] == 1
    assert 0 <= row["levels"] - 2 * sum(4**-level for level in range(2, 9)) < 0.01
    assert " 1.00 |" in tables.bytes_moved_table([row])
