"""A selector that lets messages gather."""

import selectors
import time

_NAP_A_SOCKET_S = 0.001
_LONGEST_NAP_S = 0.02


class NappingSelector(selectors.DefaultSelector):
    """When nothing is ready, it sleeps a moment before it waits: the longer, the more sockets it has.

    A message that wakes the process by itself finds the CPU's caches cold, and costs half as much
    again as one in a batch. A busy loop never naps.
    """

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if (ready := super().select(0)) or (timeout is not None and timeout <= 0):
            return ready
        nap_s = min(len(self.get_map()) * _NAP_A_SOCKET_S, _LONGEST_NAP_S)
        time.sleep(nap_s if timeout is None else min(nap_s, timeout))
        return super().select(None if timeout is None else max(timeout - nap_s, 0))
