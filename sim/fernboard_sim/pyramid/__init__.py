"""The model of the version 2 decoder. `fernboard_hw.pyramid` has the timing of each part."""
