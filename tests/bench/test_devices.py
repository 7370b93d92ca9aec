import devices
import tables

from fernboard.decoder import gpus


def test_each_device_gets_a_row_with_its_traffic(opencl):
    on_opencl, on_cpu = devices.measure([gpus.named("opencl", None).id, "cpu"], 1, [(256, 4)])
    traffic = on_opencl["traffic"]
    assert traffic["bytes_down"] == 4 * 256 * 256 and traffic["launches"] == 2 * 8 + 1
    assert tables.device_speed_table([on_opencl, on_cpu]).count("4 of 256x256") == 2
    (line,) = tables.device_traffic_table([on_opencl, on_cpu]).splitlines()[2:]
    assert " 4.2 |" in line and line.endswith(" 65,536 |")
