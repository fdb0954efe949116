"""The statistics that methods are written in, for all groups at once. numpy only."""
