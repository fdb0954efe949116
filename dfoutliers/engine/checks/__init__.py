"""What a fitted table expects of each row, beyond the limits of single columns.

Every check follows the protocol of `expected.checks`, and `blame` finds one culprit for each fault
that they see. `context` predicts numbers, and `expected.relations` holds orders and formulas.
`excuses` keep the rare values that a label explains.
"""
