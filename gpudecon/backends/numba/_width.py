"""How many doubles the processor's vector registers hold."""

from numba import config
from numba.core.codegen import get_host_cpu_features

# These features also key Numba's cache, so loops that were compiled for another width are never loaded.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
LANES = 8 if "+avx512f" in _FEATURES else 4  # a wider vector would take two registers, and the loops would run out
