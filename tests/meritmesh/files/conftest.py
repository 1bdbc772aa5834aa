import pytest

from meritmesh.errors import InputError
from meritmesh.files.cases import read_case


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read text as the case file with this name."""
    monkeypatch.chdir(tmp_path)

    def read(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_case(name, **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(name, text, **options):
        with pytest.raises(InputError) as caught:
            read(name, text, **options)
        return str(caught.value)

    return refusal
