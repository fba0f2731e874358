import pytest

from tests.greeks.books import inforce


@pytest.fixture
def read(tmp_path):
    def from_text(text, saved_as="utf-8", **contract):
        (tmp_path / "book.csv").write_bytes(text.encode(saved_as))
        return inforce(tmp_path / "book.csv", **contract)

    return from_text
