"""Why a row is odd: properties whose value is unusual, and the rules under which it is.

- `calls` reads a frame (`choice`) into `attributes`, runs a search, and lists the findings.
- `paper` is the search of Angiulli, Fassetti, Manco and Palopoli, and `density` their measure.
- `search` is the default search, whose constants are in `tuning`.
- `text` and `series` add findings in text and over time, and `bands` those of a fit's limits.
- `clauses`, `bounds` and `wording` write findings as SQL and as sentences.
- `statements` are finished findings, and `ranking` puts them in order.
"""
