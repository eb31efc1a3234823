"""Compilation, threads and the task scheduler that the kernels run on."""
