"""The ways to look for domains. Each also says what the address that it stores means."""

from fernboard.core.option_values import DOMAIN_SEARCHES
from fernboard.models.pictures.searches.classes import Classes
from fernboard.models.pictures.searches.dimension import Dimension
from fernboard.models.pictures.searches.hierarchical import Hierarchical
from fernboard.models.pictures.searches.proximity import Proximity

SEARCHES: dict[str, type[Proximity]] = dict(
    zip(DOMAIN_SEARCHES, (Proximity, Dimension, Hierarchical, Classes), strict=True)
)
