"""Work that shortens the wait at launch: compiling kernels, and an early search."""
