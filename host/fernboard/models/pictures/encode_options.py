"""The options of `encode` that are for a model, checked."""

from typing import NamedTuple

from fernboard.core import option_values
from fernboard.core.checks import flag, one_of, refuse_options, whole_number
from fernboard.core.errors import OptionError


class Recipe(NamedTuple):
    model: str
    block: int  # the side of the largest
    way: str  # the search, or how the basis is chosen
    eventually_contractive: bool = False
    quantiser: str = option_values.QUANTISERS[0]
    domains: int = 1  # of one map, at most


def ways_of(model: str) -> tuple[str, ...]:
    return (
        option_values.BASES if model == option_values.ORTHONORMAL else option_values.DOMAIN_SEARCHES
    )


def check_recipe(
    model: object,
    search: object,
    domains: object,
    eventually_contractive: object,
    basis: object,
    quantiser: object,
    block: object,
) -> Recipe | None:
    name = None if model is None else one_of("model", model, option_values.PICTURE_MODELS)
    steep = flag("eventually_contractive", eventually_contractive)
    if name not in (option_values.FIXED, option_values.ADAPTIVE):
        mapped = f"the models {option_values.FIXED} and {option_values.ADAPTIVE}"
        refuse_options(mapped, search=search, eventually_contractive=steep or None)
    if name != option_values.FIXED:
        refuse_options(f"the model {option_values.FIXED}", domains=domains)
    if name != option_values.ORTHONORMAL:
        refuse_options(f"the model {option_values.ORTHONORMAL}", basis=basis)
    if name is None:
        refuse_options("a model", quantiser=quantiser)
        return None
    sides = option_values.MODEL_BLOCKS[name]
    if (side := sides[0] if block is None else whole_number("block", block, 1)) not in sides:
        raise OptionError(f"block must be one of {str(sorted(sides))[1:-1]} for {name}, not {side}")
    if domains is None:
        domains = option_values.DEFAULT_DOMAINS if name == option_values.FIXED else 1
    option, way = ("basis", basis) if name == option_values.ORTHONORMAL else ("search", search)
    return Recipe(
        name,
        side,
        one_of(option, way, ways_of(name)),
        steep,
        one_of("quantiser", quantiser, option_values.QUANTISERS),
        whole_number("domains", domains, 1, option_values.MAX_DOMAINS),
    )
