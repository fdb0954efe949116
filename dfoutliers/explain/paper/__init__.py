"""The search of Angiulli, Fassetti, Manco and Palopoli, as the paper prints it."""
