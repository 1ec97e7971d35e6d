FROM python:3.11-slim AS build

RUN python -m venv /opt/maintopt
WORKDIR /source
COPY requirements.txt ./
RUN /opt/maintopt/bin/pip install --no-cache-dir --requirement requirements.txt
COPY . ./
RUN /opt/maintopt/bin/pip install --no-cache-dir --no-deps .


FROM python:3.11-slim

RUN useradd --uid 10001 --create-home maintopt \
    && install --directory --owner maintopt --group maintopt /var/lib/maintopt /var/cache/maintopt
COPY --from=build /opt/maintopt /opt/maintopt

# Kernels are compiled for the processor that runs them, so at the first start and not here.
ENV PATH=/opt/maintopt/bin:$PATH \
    MAINTOPT_DATA_DIR=/var/lib/maintopt \
    NUMBA_CACHE_DIR=/var/cache/maintopt \
    PYTHONUNBUFFERED=1

USER 10001
WORKDIR /var/lib/maintopt
EXPOSE 8000
CMD ["maintopt", "serve", "--host", "0.0.0.0", "--port", "8000"]
