"""From filtered ECG to labelled beats."""
