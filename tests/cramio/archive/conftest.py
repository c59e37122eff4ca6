import pytest

from archives import write_reference


@pytest.fixture(autouse=True)
def in_a_folder_with_a_reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_reference("ref.fa")
