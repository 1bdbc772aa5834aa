# The six units of gaing6, their controller and Mosquitto, over mutual TLS: docker compose up --build
# docs/deployment.md tells how to open the HMI and publish a demand.
name: meritmesh

x-confined: &confined
  user: "1883:1883"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-patience: &patience
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 30s

x-member: &member
  <<: *confined
  build: .
  depends_on:
    broker: {condition: service_healthy}

x-node: &node
  <<: *member
  healthcheck:
    <<: *patience
    test: [CMD-SHELL, 'find /tmp/alive -newermt "5 seconds ago" | grep -q .']

services:
  # It runs once, and keeps the keys that it finds. Each other service mounts only its own bundle.
  provision:
    <<: *confined
    build: .
    restart: "no"
    network_mode: none
    command: meritmesh provision gaing6 --out /site --broker broker:8883 --demand 1263
    volumes:
      - authority:/site/authority
      - broker:/site/broker
      - controller:/site/controller
      - meter:/site/meter
      - forecast:/site/forecast
      - viewer:/site/viewer
      - g1:/site/units/G1
      - g2:/site/units/G2
      - g3:/site/units/G3
      - g4:/site/units/G4
      - g5:/site/units/G5
      - g6:/site/units/G6

  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    # Under rootless Docker on Ubuntu, the host's AppArmor profile lets Mosquitto read only /etc/mosquitto.
    working_dir: /etc/mosquitto/conf.d/meritmesh
    command: mosquitto -c mosquitto.conf
    depends_on:
      provision: {condition: service_completed_successfully}
    ports: ["127.0.0.1:8883:8883"]
    volumes:
      - broker:/etc/mosquitto/conf.d/meritmesh:ro
      - viewer:/site/viewer:ro  # For the health check.
      - meter:/site/meter:ro  # For publishing a demand with docker compose exec.
    healthcheck:
      <<: *patience
      test:
        - CMD-SHELL
        - >-
          mosquitto_sub -h localhost -p 8883 -t meritmesh/v1/gaing6/controller -E -W 3
          --cafile /site/viewer/ca.crt --cert /site/viewer/client.crt --key /site/viewer/client.key

  controller:
    <<: *member
    command: meritmesh controller /site/controller/controller.yaml --out /history --hmi-address 0.0.0.0:8050
    ports: ["127.0.0.1:8050:8050"]
    volumes: ["controller:/site/controller:ro", "history:/history"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8050/health')"]

  g1:
    <<: *node
    command: meritmesh-node /site/units/G1/node.yaml --alive-file /tmp/alive
    volumes: ["g1:/site/units/G1:ro"]

  g2:
    <<: *node
    command: meritmesh-node /site/units/G2/node.yaml --alive-file /tmp/alive
    volumes: ["g2:/site/units/G2:ro"]

  g3:
    <<: *node
    command: meritmesh-node /site/units/G3/node.yaml --alive-file /tmp/alive
    volumes: ["g3:/site/units/G3:ro"]

  g4:
    <<: *node
    command: meritmesh-node /site/units/G4/node.yaml --alive-file /tmp/alive
    volumes: ["g4:/site/units/G4:ro"]

  g5:
    <<: *node
    command: meritmesh-node /site/units/G5/node.yaml --alive-file /tmp/alive
    volumes: ["g5:/site/units/G5:ro"]

  g6:
    <<: *node
    command: meritmesh-node /site/units/G6/node.yaml --alive-file /tmp/alive
    volumes: ["g6:/site/units/G6:ro"]

volumes:
  authority:
  broker:
  controller:
  meter:
  forecast:
  viewer:
  history:
  g1:
  g2:
  g3:
  g4:
  g5:
  g6:
