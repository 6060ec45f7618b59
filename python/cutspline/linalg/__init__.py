"""Block-sparse least squares. Private: thin wrappers over the compiled core."""

from cutspline.linalg.blocks import Blocks
from cutspline.linalg.qr import QR

__all__ = ["QR", "Blocks"]
