"""Many beds, from the main process or a central station."""
