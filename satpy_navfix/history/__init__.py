"""What other scenes tell of one: the store, the forecast, and the seams between granules."""
