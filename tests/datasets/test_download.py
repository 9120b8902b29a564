import functools
import gzip
import hashlib
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import mosp
from mosp_datasets import _nyc, download_nyc, has_nyc, sample_city, write_dimacs
from mosp_datasets._nyc import COORDINATES, DISTANCES, TIMES


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a small stand-in for New York under /good and a damaged one under /bad."""
    good, bad, requests = tmp_path / "good", tmp_path / "bad", []
    good.mkdir()
    bad.mkdir()
    write_dimacs(sample_city(2, nodes=50), [good / DISTANCES, good / TIMES], good / COORDINATES)
    for path in good.iterdir():
        (bad / path.name).write_bytes(path.read_bytes()[:-1])
        monkeypatch.setitem(_nyc.SHA256, path.name, hashlib.sha256(path.read_bytes()).hexdigest())

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            requests.append(self.path)

        def do_GET(self):
            quirk, name = self.path[1:].split("/")
            if quirk == "busy" and self.path not in requests:
                self.send_error(503)
            elif quirk in ("busy", "marked", "encoded"):
                data = (good / name).read_bytes()
                self.send_response(200)
                if quirk != "busy":
                    self.send_header("Content-Encoding", "gzip")
                self.end_headers()
                self.wfile.write(gzip.compress(data) if quirk == "encoded" else data)
            else:
                super().do_GET()

    with ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        address = f"http://127.0.0.1:{http.server_port}"
        monkeypatch.setattr(_nyc, "ADDRESSES", (f"{address}/missing", f"{address}/good"))
        monkeypatch.setenv("MOSP_DATA_DIR", str(tmp_path / "data"))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        yield address, requests
        http.shutdown()


def test_the_second_address_and_then_no_more_requests(server, cli, tmp_path):
    with pytest.raises(ValueError, match=r"mosp download nyc.*MOSP_DATA_DIR"):
        mosp.load_nyc(3)
    code, out, err = cli("download", "nyc")
    assert (code, out.strip()) == (0, str(tmp_path / "data"))
    assert f"Downloading {TIMES}" in err
    assert mosp.load_nyc(5).node_count == 50
    server[1].clear()
    download_nyc()
    assert server[1] == []


def test_a_damaged_file_is_replaced_and_progress_reported(server, tmp_path):
    download_nyc()
    (tmp_path / "data" / TIMES).write_bytes(b"damaged")
    reports = []
    download_nyc(
        addresses=[f"{server[0]}/bad", f"{server[0]}/good"], progress=lambda *report: reports.append(report)
    )
    size = (tmp_path / "good" / TIMES).stat().st_size
    assert reports[-1] == (TIMES, size, size)
    assert (tmp_path / "data" / TIMES).read_bytes() == (tmp_path / "good" / TIMES).read_bytes()


@pytest.mark.parametrize("quirk", ["busy", "marked", "encoded"])
def test_a_server_that_is_busy_once_or_speaks_of_gzip(server, tmp_path, quirk):
    download_nyc(addresses=[f"{server[0]}/{quirk}"])
    assert (tmp_path / "data" / TIMES).read_bytes() == (tmp_path / "good" / TIMES).read_bytes()


def test_failure_names_each_address_and_leaves_nothing(server, cli, tmp_path):
    code, _, err = cli("download", "nyc", "--url", f"{server[0]}/bad", "--url", f"{server[0]}/missing")
    assert code == 1
    assert f"/bad/{DISTANCES}: wrong checksum" in err
    assert f"/missing/{DISTANCES}: HTTP 404" in err
    assert not has_nyc()
    assert list((tmp_path / "data").iterdir()) == []


@pytest.mark.nyc
def test_the_checksums_are_those_of_the_real_files():
    from mosp_datasets import data_folder

    for name, digest in _nyc.SHA256.items():
        assert hashlib.sha256((data_folder() / name).read_bytes()).hexdigest() == digest
