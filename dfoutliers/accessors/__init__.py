"""The `.outliers` accessor: one class for every backend, and its registration."""
