"""What a fitted table expects of each row, beyond the limits of single columns.

Every check follows the protocol in `base`, and `blame` finds one culprit for each fault that they
see. Numbers are predicted by `engine.in_context` in large groups and by `linear` in small ones, and
`related` holds orders and formulas. `excuses` keep the rare values that a label explains.
"""
