"""Events, and everything that consumes them."""
