"""The empirical copula of Austnes, García-Pareja, Nobile and Paolone (arXiv 2310.03657)."""

from ec_assets.models.copula.model import CopulaModel

__all__ = ["CopulaModel"]
