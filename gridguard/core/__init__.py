"""The data that every other layer passes around: grids, studies and results."""
