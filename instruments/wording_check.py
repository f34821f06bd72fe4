"""Checks a wording against its instrument."""

from instruments.definition import Instrument, Item
from instruments.wording import Wording

# Bytes of UTF-8 read as Windows-1252, or a letter that an earlier conversion lost.
_GARBLED = ("\ufffd", "â€", *(f"Ã{second}" for second in "¨©ª«¬®¯²´¹§"))


def wording_faults(wording: Wording, instrument: Instrument) -> list[str]:
    """Each fault as "key: cause. Mend."."""
    if wording.items and not any(item.text for item in wording.items.values()):
        return [
            "items: every text is empty, as in an unfilled template. Type the wording between the quotes."
        ]
    ids = [item.id for item in instrument.items]
    faults = [
        f"items.{key}: {instrument.id} has no such item; its items are {ids[0]} to {ids[-1]}. Rename or remove it."
        for key in wording.items
        if key not in ids
    ]
    faults += _garbled("intro", wording.intro)
    for item in instrument.items:
        if item.id in wording.items:
            faults += _item_faults(wording, item)
        else:
            faults.append(f"items.{item.id}: this item is missing. Add [items.{item.id}] with its text.")
    return list(dict.fromkeys(faults))


def _item_faults(wording: Wording, item: Item) -> list[str]:
    words, place = wording.items[item.id], f"items.{item.id}"
    faults = _garbled(f"{place}.text", words.text)
    if not words.text:
        faults.append(f"{place}.text: this is empty. Type the item's text.")
    if words.not_applicable is not None and not item.not_applicable:
        faults.append(f"{place}.not_applicable: the instrument has no such choice on this item. Remove it.")
    if words.not_applicable == "":
        faults.append(f"{place}.not_applicable: this is empty. Type its label, or remove the line.")
    if item.is_number:
        if words.options:
            faults.append(f"{place}.options: this item asks for a number. Remove its options.")
        return faults
    labels = wording.labels(item.id)
    place = f"{place}.options" if words.options or not labels else "options"
    if len(labels) != len(item.points):
        faults.append(
            f"{place}: {len(labels)} given, but the instrument has {len(item.points)} options here. "
            "List them all, in the published order."
        )
    if not all(labels):
        faults.append(f"{place}: a label is empty. Type it.")
    seen = set()
    for label in filter(None, (*labels, words.not_applicable)):
        if label.casefold() in seen:
            faults.append(f"{place}: {label!r} is there twice, so a reply could mean either. Change one.")
        seen.add(label.casefold())
        faults += _garbled(place, label)
    return faults


def _garbled(place: str, text: str) -> list[str]:
    sign = next((sign for sign in _GARBLED if sign in text), None)
    if sign is None:
        return []
    return [f"{place}: {sign!r} is a letter garbled by a wrong encoding. Retype it, and save as UTF-8."]
