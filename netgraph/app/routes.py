"""The addresses under the token: the page, its actions, and what it downloads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import quote

from flask import Flask, Response, abort, jsonify, render_template, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from netgraph import limits
from netgraph.app import records
from netgraph.app.actions import ACTIONS
from netgraph.app.bench import Workbench
from netgraph.app.forms import Form
from netgraph.app.guards import REPORT_POLICY, guard
from netgraph.app.messages import explained
from netgraph.app.page import FILTERS, body
from netgraph.app.views import VIEWS
from netgraph.app.work import Origin
from netgraph.display.diagrams.render import FORMATS, render
from netgraph.errors import InputError, NetgraphError
from netgraph.io import network_file
from netgraph.network.document import to_document


def create_app(bench: Workbench, port: int, token: str) -> Flask:
    app = Flask(__name__, static_url_path=f"/{token}/static")
    app.jinja_env.filters.update(FILTERS)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    guard(app, port, token)
    lock = threading.Lock()

    @contextmanager
    def turn() -> Iterator[None]:
        """Graphviz, matplotlib and the warnings module all want one thread at a time.

        Warnings that matter are collected where they arise, and are shown on the page.
        """
        with lock, warnings.catch_warnings(action="ignore"):
            yield

    @app.get(f"/{token}/")
    def page() -> str:
        with turn():
            return render_template("page.html", body=body(bench))

    @app.get(f"/{token}/body")
    def refresh() -> str:
        with turn():
            return body(bench)

    @app.post(f"/{token}/do/<name>")
    def act(name: str) -> str:
        if name not in ACTIONS:
            abort(404)
        form = Form(request.form, request.files)
        with turn():
            bench.collect()
            ACTIONS[name](bench, form)
            return body(bench)

    @app.post(f"/{token}/save/<kind>")
    def save(kind: str) -> Response:
        with turn():
            name, content = _download(bench, kind)
        headers = {
            "Content-Disposition": "attachment",
            "X-File-Name": quote(name, errors="replace"),
        }
        return Response(content, mimetype="application/octet-stream", headers=headers)

    @app.get(f"/{token}/progress")
    def progress() -> Response:
        job = bench.job
        return jsonify(None if job is None or job.is_done else job.progress)

    @app.get(f"/{token}/signal/<int:file>/<int:column>")
    def signal(file: int, column: int) -> Response:
        with turn():
            tables = [record.table for record in records.read_records(bench.work)]
            if file >= len(tables) or column >= tables[file].shape[1]:
                abort(404)
            picture = records.picture(tables[file].iloc[:, column])
        # The page's address for a picture changes with the file and with how it is read.
        lasting = {"Cache-Control": "private, max-age=86400"}
        return Response(picture, mimetype="image/svg+xml", headers=lasting)

    @app.get(f"/{token}/report")
    def report() -> Response:
        result = bench.results.get("estimate") or abort(404)
        return Response(result.value.report, headers={"Content-Security-Policy": REPORT_POLICY})

    app.register_error_handler(Exception, _as_text)
    return app


def _download(bench: Workbench, kind: str) -> tuple[str, bytes]:
    """The name and the content of a file for the browser to save."""
    work = bench.work
    if kind == "network":
        name, text = f"{work.file_stem}.toml", network_file.dump(to_document(work.net._parts))
        if not work.is_saved:
            bench.work = replace(work, origin=Origin.of(name, work.net))
        return name, text.encode()
    if kind in FORMATS:
        diagram = VIEWS[bench.view](bench).diagram
        if diagram is None:
            raise InputError("There is no diagram on show. Open a tab that has one.")
        return f"{work.file_stem}.{kind}", render(diagram, kind)
    result = bench.results.get("estimate")
    if result and kind == "report":
        return "report.html", result.value.report.encode()
    if result and kind == "estimate":
        return "fit.json", result.value.saved
    abort(404)


def _as_text(error: Exception) -> Response:
    """The page shows an error above its last state, and keeps whatever has been typed."""
    if isinstance(error, RequestEntityTooLarge):
        most = limits.UPLOAD_BYTES // 2**20
        status, text = 413, f"The upload is past the limit of {most:,} MiB. Use the command line."
    elif isinstance(error, HTTPException):
        status, text = error.code or 400, f"{error.name}. Open the address that netgraph printed."
    else:
        status, text = 400 if isinstance(error, NetgraphError) else 500, explained(error)
    return Response(text.encode(errors="backslashreplace"), status, mimetype="text/plain")
