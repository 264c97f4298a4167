"""Random edits to a good file."""

from hypothesis import strategies as st

EDITS = st.lists(
    st.tuples(
        st.integers(0, 200) | st.integers(0, 9000),
        st.integers(0, 40),
        st.binary(max_size=4)
        | st.sampled_from([b",", b";", b"\n", b'"', b"1e999", b"-", b":", b"\t", b"nan", b"\xff" * 4]),
    ),
    max_size=4,
)


def damaged(data, edits):
    for at, length, junk in edits:
        data = data[:at] + junk + data[at + length :]
    return data
