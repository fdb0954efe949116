"""Why a row is odd: properties whose value is unusual, and the rules under which it is.

`attributes` prepares the columns. `natural` is the search of Angiulli, Fassetti, Manco and
Palopoli, on `density` and `intervals`. `auto` is the default search: it weighs the rules that
`search` finds against `prediction` and `marginal`. `scanning` runs it on the cells that
`candidates` picks. `bounds` and `wording` write the findings out.
"""
