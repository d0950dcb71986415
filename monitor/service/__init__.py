"""The asyncio service: beds in worker processes, replay, the central station, and their outputs."""
