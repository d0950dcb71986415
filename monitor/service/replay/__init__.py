"""A recording or a case, played on the dashboard."""
