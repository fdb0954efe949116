"""The default search, which is ours.

`auto` weighs each value alone (`marginal`), against the prediction, and under the rules that `beam`
builds from `neighbourhoods`. `evidence` puts all three on one scale. `scanning` picks the cells
of a table to run it on.
"""
