// A token in the address is in a cookie by now, and should not stay on the screen.
history.replaceState(null, "", location.pathname);
