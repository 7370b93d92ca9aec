"""The ways to look for domains. Each also says what the address that it stores means."""

from fernboard.models.pictures.searches.classes import Classes
from fernboard.models.pictures.searches.dimension import Dimension
from fernboard.models.pictures.searches.hierarchical import Hierarchical
from fernboard.models.pictures.searches.proximity import Proximity
from fernboard.options import DOMAIN_SEARCHES

SEARCHES: dict[str, type[Proximity]] = dict(
    zip(DOMAIN_SEARCHES, (Proximity, Dimension, Hierarchical, Classes), strict=True)
)
