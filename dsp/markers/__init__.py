"""The repolarization markers other than d_w, a file for each family. docs/markers.md defines them."""


class NotMeasurable(ValueError):
    """A marker's conditions are not met. The message is the reason."""
