"""`ec-auto`: a regression anchor, and the beta-kernel copula of its out-of-sample errors."""

from ec_assets.models.auto.model import AutoModel

__all__ = ["AutoModel"]
