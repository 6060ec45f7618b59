from .packing import load, unpickle

__all__ = ["load", "unpickle"]
