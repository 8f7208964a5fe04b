"""The loss engines. They answer the questions in `interface`, and only they touch the C++ core."""
