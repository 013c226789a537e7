import pytest

from glmgof.cli.files import ReadOptions, Uses, delimited, read_table


@pytest.fixture(params=["row by row", "in bulk"])
def read(request, tmp_path, monkeypatch):
    """Read a text by each of the two routes that short and long files take."""
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "SAMPLE_ROWS", 2)

    def read_content(content, columns=("site", "dose", "died"), response=None, uses=None, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, columns, response=response, uses=uses or Uses(), options=ReadOptions(**options))

    return read_content
