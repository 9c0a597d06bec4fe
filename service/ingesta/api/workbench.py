"""Serves the workbench: plain files, with no build step and nothing from another host."""

from pathlib import Path

from fastapi import FastAPI, HTTPException, Response

FOLDER = Path(__file__).with_name("workbench_files")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
HEADERS = {
    # This is a second line of defence: even markup that got into the page could run nothing and send nothing.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def add_pages(app: FastAPI) -> None:
    files = {file.name: file for file in FOLDER.iterdir() if file.suffix in MEDIA_TYPES}

    @app.get("/workbench/{name}", include_in_schema=False)
    def workbench_file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name].read_bytes(), 200, HEADERS, MEDIA_TYPES[files[name].suffix])

    @app.get("/", include_in_schema=False)
    def workbench() -> Response:
        return workbench_file("index.html")
