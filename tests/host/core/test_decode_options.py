import dataclasses
import inspect

import numpy as np
import pytest

import fernboard
from fernboard.api.decode import Options
from fernboard.core.decode_options import DecodeOptions, decode_options
from fernboard.core.errors import OptionError

FIELDS = {each.name: each.default for each in dataclasses.fields(DecodeOptions) if each.init}


@pytest.mark.parametrize("function", [fernboard.decode, fernboard.decode_batch, fernboard.frames])
def test_a_public_signature_has_the_leading_fields_in_their_order(function):
    parameters = inspect.signature(function).parameters.values()
    named = [(each.name, each.default) for each in parameters if each.kind is each.KEYWORD_ONLY]
    assert named == [*FIELDS.items()][:12] + [("partial", False)] * (function is fernboard.decode)


def test_the_typed_options_are_the_fields():
    assert {*Options.__annotations__} ^ {*FIELDS} == {"name", "on_device"}


def test_options_are_frozen_and_hold_nothing_that_the_caller_can_change():
    options = DecodeOptions(size=(size := [np.int16(8), 9]), device="opencl:1")
    size[0] = 0
    assert (options.size, options.backend, options.device) == ((8, 9), "opencl", 1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        options.scale = 2
    with pytest.raises(OptionError, match="threads"):
        options.changed(threads=0)


@pytest.mark.parametrize("name, right, wrong", [("threads", 1, True), ("size", (1, 1), (1.0, 1))])
def test_a_wrong_value_is_refused_after_a_right_one_that_equals_it(name, right, wrong):
    decode_options((*(FIELDS | {name: right}).values(),)[:12], {})
    with pytest.raises(OptionError, match="whole number"):
        decode_options((*(FIELDS | {name: wrong}).values(),)[:12], {})
