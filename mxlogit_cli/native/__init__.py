"""Vector arithmetic, compiling and its cache, and threads. Only this folder knows numba's insides."""
