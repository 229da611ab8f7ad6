FROM python:3.12-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends g++ make
# cuda12 or cuda13, for a GPU worker. The driver comes from the host, and the libraries as wheels.
ARG CUDA=
COPY . /source
RUN python -m venv /opt/nanoring \
    && /opt/nanoring/bin/pip install --no-cache-dir --constraint /source/constraints.txt \
        "/source[postgres${CUDA:+,$CUDA}]"

FROM python:3.12-slim
COPY --from=build /opt/nanoring /opt/nanoring
RUN useradd --create-home --uid 10001 nanoring && install -d -o nanoring /data
ENV PATH=/opt/nanoring/bin:$PATH
USER 10001
EXPOSE 8850
CMD ["nanoring", "serve", "--host", "0.0.0.0", "--data-dir", "/data"]
