import numba
import pytest

from perishopt.formulations.engine import compilation
from perishopt.formulations.engine.compilation import compiled


def double(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled(double)(1) == 2
    return tmp_path


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("content", [b"", b"not a pickle"])
def test_a_damaged_cache_is_written_again(cache, pattern, content):
    next(cache.rglob(pattern)).write_bytes(content)
    first, second = compiled(double), compiled(double)
    assert (first(2), second(3)) == (4, 6)
    assert not first.stats.cache_hits and second.stats.cache_hits


def test_a_cache_that_cannot_be_written_is_passed_over(cache):
    for path in list(cache.rglob("*.nb?")):
        path.unlink()
        path.mkdir()
    assert compiled(double)(2) == 4


@pytest.mark.parametrize("missing", ["FunctionCache", "FunctionCache._index_key"])
def test_it_carries_on_without_numbas_private_cache(cache, monkeypatch, missing):
    import numba.core.caching

    other = type("FunctionCache", (), {})
    monkeypatch.delattr(numba.core.caching, "FunctionCache")
    if "." in missing:
        monkeypatch.setattr(numba.core.caching, "FunctionCache", other, raising=False)
    monkeypatch.setattr(compilation, "_forgiving_cache", compilation._forgiving_cache.__wrapped__)
    first, second = compiled(double), compiled(double)
    assert (first(2), second(3)) == (4, 6) and second.stats.cache_hits
