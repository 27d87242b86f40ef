"""Comparing JSON from two releases, of which the later may only add."""


def leaves(value, path=""):
    """Each scalar, with the path to it."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{path}.{key}")
    elif isinstance(value, list):
        yield path, f"a list of {len(value)}"
        for index, item in enumerate(value):
            yield from leaves(item, f"{path}[{index}]")
    else:
        yield path, value


def missing(old, new):
    """The values of `old` that `new` has lost or changed."""
    return set(leaves(old)) - set(leaves(new))


def shape(value, path=""):
    """Each key's path, alone and with the type of its value. A null promises no type."""
    found = {path}
    if value is not None:
        found.add(f"{path}: {type(value).__name__}")
    if isinstance(value, dict):
        for key, item in value.items():
            found |= shape(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            found |= shape(item, f"{path}[]")
    return found
