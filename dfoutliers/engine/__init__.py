"""From a table and a method to a fit and verdicts, in memory."""
