FROM python:3.12-slim AS build
WORKDIR /source
RUN pip install --no-cache-dir uv
COPY pyproject.toml README.md LICENSE ./
COPY service service
COPY migrations migrations
RUN UV_PROJECT_ENVIRONMENT=/opt/ingesta uv sync --no-dev --no-editable --no-cache

FROM python:3.12-slim
COPY --from=build /opt/ingesta /opt/ingesta
RUN useradd --system --uid 10001 --create-home --home-dir /var/lib/ingesta ingesta
ENV PATH=/opt/ingesta/bin:$PATH INGESTA_HOME=/var/lib/ingesta
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=4); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["ingesta"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
