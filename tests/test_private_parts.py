"""Each file that reaches into a dependency's private parts has a test here, which fails when those change."""

import http.client
import inspect

import miniaudio
import numba
from numba.core.registry import cpu_target
from uvicorn.protocols.http.h11_impl import H11Protocol


def test_numba_has_the_cache_that_jit_shortens():
    cache = numba.njit(inspect.isclass, cache=True)._cache
    assert list(inspect.signature(cache._load_overload).parameters) == ["sig", "target_context"]
    assert cache._cache_file._index_path.endswith(".nbi")
    assert cache._cache_file._load_index() == {}


def test_llvm_names_the_processors_features_for_the_convolution():
    _triple, _processor, features = cpu_target.target_context.codegen().magic_tuple()
    assert isinstance(features, str)


def test_miniaudio_makes_its_context_where_the_loopback_device_steps_in():
    source = inspect.getsource(miniaudio.CaptureDevice.__init__)
    assert source.index("_devconfig") < source.index("self._make_context(") < source.index("ma_device_init")


def test_http_client_reads_the_status_line_where_shoutcasts_is_accepted():
    assert "self._read_status()" in inspect.getsource(http.client.HTTPResponse.begin)


def test_uvicorn_has_the_steps_of_a_connection_that_ours_watches():
    assert "self.handle_events()" in inspect.getsource(H11Protocol.data_received)
    assert "on_response=self.on_response_complete" in inspect.getsource(H11Protocol.handle_events)
