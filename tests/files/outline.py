"""What an encoded model holds, apart from its numbers."""

from collections import defaultdict

from econ.files.migrations import tagged_objects
from econ.files.types import TYPES


def differences(old, new):
    """List the fields that were added, removed or given another type."""
    before, after, found = _outline(old), _outline(new), []
    for tag in before.keys() & after.keys():  # another search may pick other families
        for name in before[tag].keys() | after[tag].keys():
            if name not in before[tag] or name not in after[tag]:
                found.append(f"{tag}.{name} is {'gone' if name in before[tag] else 'new'}")
            elif (was := before[tag][name]) and (now := after[tag][name]) and was != now:
                found.append(f"{tag}.{name} was {sorted(was)} and is {sorted(now)}")
    return sorted(found)


def _outline(model):
    """Return the types of each field of each class. None says nothing of a type."""
    outline = defaultdict(lambda: defaultdict(set))
    for node in tagged_objects(model):
        if node["@type"] in TYPES:
            fields = node["arguments"] | node["fitted"] if "fitted" in node else node
            for name, value in fields.items():
                outline[node["@type"]][name] |= set() if value is None else {_type(value)}
    return outline


def _type(value):
    match value:
        case {"@type": "array", "dtype": dtype, "shape": shape}:
            return f"{len(shape)}-D array of {dtype}"
        case {"@type": "dict", "items": items}:
            return f"dict of {sorted(str(key) for key, _ in items)}"
        case {"@type": "float"}:
            return "number"
        case {"@type": tag}:
            return tag
    return "number" if type(value) in (int, float) else type(value).__name__
