"""Numbers and dates that are stored as text: which format a column has, and its values."""
