"""The cells of a stomach table as numbers, for the rows of several groups of one table."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf, nan

import numpy as np

from ingesta.science.arrays import Array, Index
from ingesta.science.batching.ragged import numbered_below
from ingesta.tables.bind.sample import Sample
from ingesta.tables.cells import FLAGS, spelling_key

EMPTY, UNIDENTIFIED = "empty", "unidentified"


def joined_codes(samples: Sequence[Sample], role: str) -> Index:
    return np.concatenate([sample.texts[role].codes for sample in samples], dtype=np.intp)


def joined_numbers(samples: Sequence[Sample], role: str) -> Array:
    """NaN where blank or absent. Text is given as its code, and `regurgitated` as a count."""
    if role in samples[0].numbers:
        return np.concatenate([sample[role] for sample in samples])
    if role not in samples[0].texts:
        return np.full(sum(map(len, samples)), nan)
    if role == "regurgitated":
        texts, place = _held_texts(samples, role)
        return np.array([_count(text) if text else nan for text in texts])[place]
    codes = joined_codes(samples, role)
    return np.where(codes < 0, nan, codes)


def sorted_codes(samples: Sequence[Sample], role: str) -> tuple[Index, int]:
    """Each row's text, numbered in sorted order among the texts that these rows hold, and how many those are."""
    texts, place = _held_texts(samples, role)
    rank = np.empty(len(texts), dtype=np.intp)
    rank[sorted(range(len(texts)), key=texts.__getitem__)] = np.arange(len(texts))
    return rank[place], len(texts)


def _held_texts(samples: Sequence[Sample], role: str) -> tuple[list[str], Index]:
    """With each row's place among them. A blank is ""."""
    levels = samples[0].texts[role].levels
    present, place = numbered_below(joined_codes(samples, role) + 1, len(levels) + 1)
    return [levels[code] if code >= 0 else "" for code in (present - 1).tolist()], place


def _count(text: str) -> float:
    """-1 for text that is neither a flag nor a count."""
    try:
        count = float(FLAGS.get(text.lower(), text))
    except ValueError:
        return -1.0
    return count if 0 <= count < inf else -1.0


def _untidiness(name: str) -> tuple[bool, bool, bool, str]:
    """Stray spaces and a slip of the shift key, as in ClADOCERA, rank below capitals throughout."""
    slipped = name not in (name.lower(), name.upper(), name.capitalize(), name.title())
    return " ".join(name.split()) != name, slipped, name.isupper(), name


@lru_cache(maxsize=8)
def distinct_prey(spellings: tuple[str, ...]) -> tuple[list[str], Index, int]:
    """The names, each spelling's place among them (-1 for empty), and the place of unidentified food.

    The whole table decides a name's spelling, so that all groups share it.
    """
    names: dict[str, str] = {}
    for spelling in sorted(spellings, key=_untidiness):
        names.setdefault(spelling_key(spelling), spelling)
    names.setdefault(UNIDENTIFIED, UNIDENTIFIED)
    place = {key: index for index, key in enumerate(sorted(names.keys() - {EMPTY, ""}))}
    codes = np.array([place.get(spelling_key(spelling), -1) for spelling in spellings] + [-1], dtype=np.intp)
    return [names[key] for key in place], codes, place[UNIDENTIFIED]
