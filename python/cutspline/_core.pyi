"""Types of the compiled modules _core_portable, _core_avx2 and _core_avx512."""

from cutspline._core_assembly import *  # noqa: F403

isa: str
