"""The loss engines. They answer the questions in `seam`, and only they touch the C++ core."""
