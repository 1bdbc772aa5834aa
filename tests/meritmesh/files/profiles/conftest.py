import openpyxl
import pytest

from meritmesh.errors import InputError
from meritmesh.files.profiles import ProfileOptions, read_profile


@pytest.fixture
def save(tmp_path):
    """Write text, bytes, or a workbook given as rows by sheet, always under a name that says CSV."""

    def save(content):
        path = tmp_path / "load.csv"
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_profile(save(content), ProfileOptions(**options))


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return refusal
