"""Tells this machine from others. Anything that leaves the machine needs TLS."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Whether a name or an address is this machine's loopback. No name is looked up."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
