"""The monitor of navigation: one table, one plot and one set of statistics, for an archive and for a history."""
