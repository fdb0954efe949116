"""What the other columns predict of each number. `given=`, `cellwise` and `scan` all use it.

`fitting` makes a `prediction`, which is plain data, from `terms` on each column's `scale` and from
`tables` for what those miss. Groups of similar size are fitted together. Their values are a
*block*: an array of groups by columns by rows, in which rows of NaN pad the shorter groups.

The constants were set on the development tables of benchmarks/planted_faults.py and
benchmarks/real_faults.py.
"""
