"""How kernels are compiled and kept. All use of Numba's internals is here."""

import numba

# The short cuts are taken only with the releases of Numba that they were tested with. Others go the long way.
TAKES_SHORT_CUTS = numba.__version__.startswith("0.68.")
