import pytest

from fastda.cli.main import main
from fastda.cli.reader.options import Reading
from fastda.cli.reader.table import read_table


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        reading = Reading(**options)
        rows = read_table(str(tmp_path / "data"), reading)
        return rows.table.values.tolist(), rows, "; ".join(reading.notes)

    return read
