# From the repository's root: docker build -f deploy/Dockerfile -t aofd .
FROM python:3.11-slim AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY . /src
RUN python -m venv /opt/aofd && /opt/aofd/bin/pip install --no-cache-dir "/src[metrics]"
# A failed compilation only warns, and would give an image that is several times slower.
RUN /opt/aofd/bin/python -I -c "from protocol import compiled; exit(not compiled.ACTIVE)"

FROM python:3.11-slim
COPY --from=build /opt/aofd /opt/aofd
ENV PATH=/opt/aofd/bin:$PATH
# The uid of Redis's image, so that its volumes open as they are.
RUN install -d -o 999 -g 999 -m 770 /data
USER 999:999
WORKDIR /data
VOLUME /data
EXPOSE 6379
# `aofd status` fails while the data loads. It takes a password from REDISCLI_AUTH.
HEALTHCHECK --interval=10s --timeout=10s --start-period=10m CMD ["aofd", "status"]
ENTRYPOINT ["aofd"]
CMD ["serve", "--bind", "* -::*"]
