import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    """Some commands write files by default, and those must not land in the checkout."""
    monkeypatch.chdir(tmp_path)
