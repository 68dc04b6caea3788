"""The readers that kernels of formats 2 and 3 hold. None is trained, and none may change."""
