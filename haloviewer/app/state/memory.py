"""Handing freed memory back to the system."""

import ctypes
import sys


def return_freed_memory() -> None:
    """glibc keeps what each thread has freed, which adds up to gigabytes over an afternoon."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
