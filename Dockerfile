# The controller and the nodes. docker-compose.yml runs them.
FROM python:3.12.11-slim-bookworm

ENV PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1

COPY . /src
RUN pip install --no-cache-dir /src && rm -r /src

# 1883 is Mosquitto's user in its own image, so the broker can read the key that is provisioned for it.
# A new volume takes its owner from the folder that it is first mounted on.
RUN groupadd --gid 1883 meritmesh \
    && useradd --uid 1883 --gid 1883 --no-create-home meritmesh \
    && mkdir -p /history /site/authority /site/broker /site/controller /site/meter /site/forecast \
        /site/viewer /site/units/G1 /site/units/G2 /site/units/G3 /site/units/G4 /site/units/G5 /site/units/G6 \
    && chown -R 1883:1883 /history /site

USER 1883:1883
WORKDIR /site
CMD ["meritmesh", "--help"]
