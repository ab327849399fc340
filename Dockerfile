FROM python:3.13-slim-trixie AS build
COPY . /source
RUN python -m venv /opt/rif \
    && /opt/rif/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.13-slim-trixie
# The wheels of GDAL and numba expect these two libraries of the system.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 libgomp1 \
    && rm -r /var/lib/apt/lists \
    && useradd --uid 10001 --create-home rif \
    && install --directory --owner rif --mode 700 /data
COPY --from=build /opt/rif /opt/rif
ENV PATH=/opt/rif/bin:$PATH RIF_DATA_DIR=/data NUMBA_CACHE_DIR=/data/compiled
USER rif
EXPOSE 8000
ENTRYPOINT ["rif"]
CMD ["serve", "--host", "0.0.0.0"]
