"""A zone with one of each kind of answer."""

ORIGIN = "example."
OTHER = "other."
LARGE_NAMES = 500
SMALL_NAMES = 100
# Real zones have two at least, and some resolvers do not retry a loss at a zone's only address.
ADDRESSES = ("127.0.0.1", "127.0.0.2")
SECOND_ADDRESS = f"ns A {ADDRESSES[1]}\n"


def text_record(size: int) -> str:
    return "TXT " + " ".join(['"' + "x" * 249 + '"'] * (size // 250))


def minimal_zone() -> str:
    """Valid under any origin."""
    return "$TTL 3600\n@ SOA ns hostmaster 1 3600 600 86400 60\n@ NS ns\nns A 127.0.0.1\n"


def root_zone() -> str:
    return minimal_zone() + SECOND_ADDRESS + "".join(
        f"{name} NS ns.{name}\n" + "".join(f"ns.{name} A {address}\n" for address in ADDRESSES)
        for name in (ORIGIN, OTHER)
    )


def full_zone() -> str:
    large = text_record(500)
    records = [
        "www A 192.0.2.1",
        "www AAAA 2001:db8::1",
        f"big {large}",
        f"huge {text_record(2000)}",
        "alias CNAME big",
        f"*.wild {large}",
        # Fits in 1232 bytes, but not with its signature and proof.
        f"*.tight {text_record(1000)} \"{'y' * 100}\"",
        "*.wildalias CNAME big",
        "*.wildempty A 192.0.2.2",
        "leaf.*.wildbranch A 192.0.2.3",
        "leaf.branch A 192.0.2.4",
        "child NS ns.child",
        "ns.child A 192.0.2.54",
        "otherchild NS ns.example.net.",
        "moved DNAME example.net.",
        f"toolong DNAME {'.'.join(['z' * 60] * 4)}.",
    ]
    records += [f"n{index} {large}" for index in range(LARGE_NAMES)]
    records += [f"widechild NS {index}{'w' * 60}.example.net." for index in range(9)]
    records += [f"s{index} A 192.0.2.5" for index in range(SMALL_NAMES)]
    return minimal_zone() + "\n".join(records) + "\n"
