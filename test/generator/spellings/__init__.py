"""Random kernels in the spellings of ordinary programs, and the builds that they are compared in."""
