import json
import random
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.sms import fold_accents, forcing_ucs2, normalise_punctuation, segments, sms_length

FAMILY = "👨\u200d👩\u200d👧"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("", 1),
        ("a" * 160, 1),
        ("a" * 161, 2),
        ("é" * 306, 2),
        ("é" * 307, 3),
        ("ż" * 70, 1),
        ("ż" * 71, 2),
        ("ż" * 134, 2),
        ("ż" * 135, 3),
        ("a" * 70 + "`", 2),
        ("[" * 80, 1),
        ("[" * 80 + "a", 2),
        ("a" * 151 + "{" + "a" * 153, 2),
        ("a" * 152 + "{" + "a" * 152, 3),
        ("ż" + "€" * 69, 1),
        ("🙂" * 35, 1),
        ("🙂" * 66, 2),
        ("🙂" * 67, 3),
        ("a" * 59 + FAMILY + "a" * 67, 2),
        ("a" * 60 + FAMILY + "a" * 66, 3),
        ("a" * 66 + "e\u0301" + "a" * 66, 3),
        ("ż" * 66 + "\r\n" + "ż" * 66, 2),
    ],
    ids=range(22),
)
def test_segments_fill_up_without_splitting_a_character(text, count):
    assert segments(text) == count


@pytest.mark.parametrize(("text", "length"), [("abc", 3), ("5€", 3), ("5€ż", 3), ("🙂", 2), ("", 0)])
def test_length_counts_places_in_the_encoding(text, length):
    assert sms_length(text) == length


def test_characters_that_force_ucs2_are_listed_once_in_order():
    assert forcing_ucs2("È già là, ça gêne? ça’ €") == ["È", "ç", "ê", "’"]


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("l’épaule… “oui” – non", 'l\'épaule... "oui" - non'),
        ("dites «\xa0oui\u202f»\xa0?", 'dites "oui" ?'),
        ("e\u0301\nco\xadl\u200b", "é\ncol"),
        ("a\tb`c\n", "a b'c\n"),
        (FAMILY, FAMILY),
    ],
)
def test_punctuation_becomes_plain(text, plain):
    assert normalise_punctuation(text) == plain


@pytest.mark.parametrize(
    ("text", "folded"),
    [
        ("Êtes-vous gêné, ça va? Ç œil à", "Etes-vous gené, ca va? Ç oeil à"),
        ("Łódź, żółć", "Lodz, zolc"),
        ("È così, ĳs, geëerd", "E così, ijs, geeerd"),
        ("e\u0301 e\u0302", "é e"),
        ("й ά 🙂 ≠", "й ά 🙂 ≠"),
    ],
)
def test_only_latin_letters_outside_gsm_lose_their_accents(text, folded):
    assert fold_accents(text) == folded


@given(st.text(st.characters(exclude_categories=())))
def test_any_text_has_a_cost_that_covers_its_length(text):
    for variant in (text, normalise_punctuation(text), fold_accents(text)):
        assert segments(variant) * 160 >= sms_length(variant) >= len(variant)


ORACLE = """
const {SegmentedMessage} = require("sms-segments-calculator");
const texts = JSON.parse(require("fs").readFileSync(0, "utf8"));
console.log(JSON.stringify(texts.map(text => {
    const message = new SegmentedMessage(text);
    return [message.segmentsCount, message.encodingName];
})));
"""
PIECES = [
    [*"€[]{}|^~\\\f", "é", "Δ", "\r\n", "\n"],
    [*"żÈçê’…`\t€", "\r\n"],
    [
        "🙂",
        "👍🏽",
        "🤝🏿",
        "🏽",
        "🇮🇹",
        "🇵",
        "3️⃣",
        "❤️",
        FAMILY,
        "👩🏽\u200d⚕️",
        "😮\u200d💨",
        "🧑\u200d🦽",
        "🏳️\u200d🌈",
    ],
    [
        "e\u0301",
        "o\u0323\u0302",
        "\u200d",
        "\u200b",
        "क्षि",
        "한",
        "\u1112\u1161\u11ab",
        "مَ",
        "中",
        "น้ำ",
        "\r\n",
    ],
]


def texts_near_boundaries(count, seed=3):
    """Texts that only just fit their segments, so that any misplaced character shows in the count."""
    rng = random.Random(seed)
    for _ in range(count):
        pieces = rng.choice([*PIECES, PIECES[2] + PIECES[3]])
        sizes = (160, 306, 459) if pieces is PIECES[0] else (70, 134, 201)
        target, share = rng.choice(sizes) + rng.randint(-4, 1), rng.choice((0.05, 0.3, 0.9))
        text = ""
        while sms_length(text) < target:
            text += rng.choice(pieces) if rng.random() < share else "a"
        yield text


def test_counts_agree_with_twilios_calculator():
    node = shutil.which("node")
    probe = [node, "-e", "require.resolve('sms-segments-calculator')"]
    if not node or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("needs node, with the npm package sms-segments-calculator on NODE_PATH")
    texts = [*texts_near_boundaries(3000), *map(chr, range(0x400))]
    run = subprocess.run(
        [node, "-e", ORACLE], input=json.dumps(texts), capture_output=True, text=True, check=True
    )
    ours = [[segments(text), "UCS-2" if forcing_ucs2(text) else "GSM-7"] for text in texts]
    assert [text for text, a, b in zip(texts, ours, json.loads(run.stdout), strict=True) if a != b] == []
