"""Why a row is odd: properties whose value is unusual, and the rules under which it is.

- `calls` reads a frame into `attributes`, runs a search, and builds the table of findings.
- `paper` is the search of Angiulli, Fassetti, Manco and Palopoli, and `density` their measure.
- `search` is the default search, whose constants are in `tuning`.
- `clauses`, `bounds`, `values` and `wording` write findings as SQL and as sentences.
"""
