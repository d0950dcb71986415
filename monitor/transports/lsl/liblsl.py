"""Loads pylsl, late and with its configuration: everything else must work without it."""

import configparser
import os
import re
import sys
from functools import cache
from pathlib import Path
from typing import Any

from monitor.settings.lsl import LslSettings
from monitor.transports.items import TransportError

_DEFAULTS = {
    ("log", "level"): "-3",  # we report failures ourselves
    # Each round of a search holds a port until then; liblsl's own 3 and 5 s take five ports a process.
    ("tuning", "MulticastMaxRTT"): "1.5",
    ("tuning", "UnicastMaxRTT"): "1.5",
}
_CHOICES = {
    ("multicast", "ResolveScope"): ("machine", "link", "site", "organization", "global"),
    ("ports", "IPv6"): ("disable", "disabled", "allow", "allowed", "force", "forced"),
}


@cache
def load(settings: LslSettings) -> Any:
    """The pylsl module. liblsl reads its configuration once, at its first use in a process."""
    content = configuration(settings)
    host_program_uses_lsl = "pylsl" in sys.modules
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError):
        raise TransportError(
            "LSL needs the liblsl library, which can't be loaded here. Install it with "
            "`conda install -c conda-forge liblsl`, or from https://github.com/sccn/liblsl/releases, "
            "and set PYLSL_LIB to its path. MQTT and recordings work without it."
        ) from None
    if settings.known_peers or not host_program_uses_lsl:
        try:
            pylsl.set_config_content(content)
        except NotImplementedError:
            if settings.known_peers:
                raise TransportError(
                    "known_peers needs liblsl 1.17.7 or later. Upgrade it, or set KnownPeers in lsl_api.cfg."
                ) from None
    return pylsl


def configuration(settings: LslSettings) -> str:
    """The user's own LSL configuration, with our known peers, and our defaults where it is silent."""
    config = _users_configuration()
    for (section, key), value in _DEFAULTS.items():
        config.read_dict({section: {key: config.get(section, key, fallback=value)}})
    for peer in settings.known_peers:
        if not re.fullmatch(r"[\w.:%-]+", peer):
            raise TransportError(
                f"known_peers under [lsl] has {peer!r}. Give one host or address in each entry."
            )
    if settings.known_peers:
        theirs = re.findall(r"[^{},\s]+", config.get("lab", "KnownPeers", fallback=""))
        peers = ", ".join(dict.fromkeys([*theirs, *settings.known_peers]))
        config.read_dict({"lab": {"KnownPeers": f"{{{peers}}}"}})
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in config.items(section))
        for section in config.sections()
    )


def check_name(name: str) -> None:
    if not name or not name.isprintable():
        raise TransportError(f"{name!r} can't name an LSL stream. `tpewatch streams` lists those in reach.")


def _users_configuration() -> configparser.ConfigParser:
    # liblsl passes over a file that it can't read, and then searches the whole network.
    config = configparser.ConfigParser(interpolation=None, delimiters="=", inline_comment_prefixes=";")
    config.optionxform = str  # type: ignore[method-assign, assignment]
    places = ("lsl_api.cfg", os.path.expanduser("~/lsl_api/lsl_api.cfg"), "/etc/lsl_api/lsl_api.cfg")
    path = os.environ.get("LSLAPICFG") or next(filter(os.path.isfile, places), None)
    if not path:
        return config
    try:
        lines = Path(path).read_text("utf-8-sig").splitlines()
        config.read_string("\n".join(line.strip() for line in lines), path)
        for (section, key), choices in _CHOICES.items():
            if config.get(section, key, fallback=choices[0]) not in choices:
                raise ValueError(f"{key} must be one of {', '.join(choices)}")
    except (OSError, ValueError, configparser.Error) as error:
        cause = " ".join(str(error).split())
        raise TransportError(
            f"LSL's configuration {path} can't be used: {cause}. Correct it, or point LSLAPICFG at another."
        ) from None
    return config
