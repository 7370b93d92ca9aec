"""The options of `encode` that are for a model, checked."""

from typing import NamedTuple

from fernboard import options
from fernboard.errors import OptionError
from fernboard.limits import flag, one_of, refuse_options, whole_number


class Recipe(NamedTuple):
    model: str
    block: int  # the side of the largest
    way: str  # the search, or how the basis is chosen
    eventually_contractive: bool = False
    quantiser: str = options.QUANTISERS[0]
    domains: int = 1  # of one map, at most


def ways_of(model: str) -> tuple[str, ...]:
    return options.BASES if model == options.ORTHONORMAL else options.DOMAIN_SEARCHES


def check_recipe(
    model: object,
    search: object,
    domains: object,
    eventually_contractive: object,
    basis: object,
    quantiser: object,
    block: object,
) -> Recipe | None:
    name = None if model is None else one_of("model", model, options.PICTURE_MODELS)
    steep = flag("eventually_contractive", eventually_contractive)
    if name not in (options.FIXED, options.ADAPTIVE):
        mapped = f"the models {options.FIXED} and {options.ADAPTIVE}"
        refuse_options(mapped, search=search, eventually_contractive=steep or None)
    if name != options.FIXED:
        refuse_options(f"the model {options.FIXED}", domains=domains)
    if name != options.ORTHONORMAL:
        refuse_options(f"the model {options.ORTHONORMAL}", basis=basis)
    if name is None:
        refuse_options("a model", quantiser=quantiser)
        return None
    sides = options.MODEL_BLOCKS[name]
    if (side := sides[0] if block is None else whole_number("block", block, 1)) not in sides:
        raise OptionError(f"block must be one of {str(sorted(sides))[1:-1]} for {name}, not {side}")
    if domains is None:
        domains = options.DEFAULT_DOMAINS if name == options.FIXED else 1
    option, way = ("basis", basis) if name == options.ORTHONORMAL else ("search", search)
    return Recipe(
        name,
        side,
        one_of(option, way, ways_of(name)),
        steep,
        one_of("quantiser", quantiser, options.QUANTISERS),
        whole_number("domains", domains, 1, options.MAX_DOMAINS),
    )
