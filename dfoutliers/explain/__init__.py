"""Rules and words for the cells that the fitted table flags, and a search for weaker findings.

- `summary` folds a run's flagged cells into patterns; `bands` and `text` word them one by one.
- `calls` has `explain` and `scan`. A `study` holds their runs, and the columns as `attributes`.
- `search` seeks the rule under which a value is odd. Its constants are in `tuning`.
- `paper` is the search of Angiulli, Fassetti, Manco and Palopoli, and `density` their measure.
- `series` finds a table's own time, and `clauses` and `bounds` write rules as SQL.
- `statements` are finished findings, and `ranking` puts them in order.
"""
