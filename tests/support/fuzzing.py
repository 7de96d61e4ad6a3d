"""Damaged copies of good input."""

from hypothesis import settings
from hypothesis import strategies as st

from support import THOROUGH

fuzzing = settings(settings.get_profile("seeded"), max_examples=20_000 if THOROUGH else 300)


@st.composite
def damaged(draw, originals, splinters):
    """One of the byte strings, with a few stretches overwritten, removed or put in."""
    data = bytearray(draw(st.sampled_from(originals)))
    for _ in range(draw(st.integers(0, 4))):
        start = draw(st.integers(0, len(data)))
        new = draw(st.sampled_from(splinters) | st.binary(max_size=4))
        data[start : start + draw(st.sampled_from([len(new), len(new), 0, 9, len(data)]))] = new
    return bytes(data)
