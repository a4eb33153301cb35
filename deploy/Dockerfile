# From the repository's root: docker build -f deploy/Dockerfile -t tickcov .
FROM python:3.12-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY estimators estimators
COPY stream stream
RUN python -m venv /opt/tickcov \
    && /opt/tickcov/bin/pip install --no-cache-dir --constraint constraints.txt '.[backtest,dbn]'

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home tickcov && install -d -o tickcov /data
COPY --from=build /opt/tickcov /opt/tickcov
# Compiled loops suit one processor, so they are cached on the volume and not in the image.
ENV PATH=/opt/tickcov/bin:$PATH NUMBA_CACHE_DIR=/data/cache/numba XDG_CACHE_HOME=/data/cache TICKCOV_STORE=/data/store
USER 10001
VOLUME /data
EXPOSE 8400
ENTRYPOINT ["tickcov"]
CMD ["--help"]
