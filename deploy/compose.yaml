# Ray, MLflow and PostgreSQL on one machine. See docs/compose.md.
name: reservoir-sweep

x-sweep: &sweep
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  restart: unless-stopped

x-ray: &ray
  <<: *sweep
  shm_size: 1gb
  environment:
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a secret of your own}
    MLFLOW_TRACKING_URI: http://mlflow:5000

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it to a secret of your own}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 5s
      retries: 12

  mlflow:
    <<: *sweep
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --workers=2
      - --backend-store-uri=postgresql+psycopg2://mlflow@postgres/mlflow
      - --artifacts-destination=/artifacts
      # A browser on another host needs both its Host and its Origin allowed.
      - --allowed-hosts=mlflow:5000,localhost:*,127.0.0.1:*,${PUBLISH_ON:-127.0.0.1}:*,${MLFLOW_HOST:-localhost}:*,${MLFLOW_HOSTS:-localhost}
      - --cors-allowed-origins=http://${PUBLISH_ON:-127.0.0.1}:${MLFLOW_PORT:-5000},http://${MLFLOW_HOST:-localhost}:${MLFLOW_PORT:-5000},${MLFLOW_ORIGINS:-http://localhost}
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it to a secret of your own}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    depends_on:
      postgres: {condition: service_healthy}
    ports: ["${PUBLISH_ON:-127.0.0.1}:${MLFLOW_PORT:-5000}:5000"]
    volumes: ["artifacts:/artifacts"]

  head:
    <<: *ray
    command:
      - bash
      - -c
      - >-
        exec python -m sweep.cluster.node "$$(hostname -i)" --head --num-cpus=0
        --dashboard-host=0.0.0.0 --object-store-memory=500000000
    ports: ["${PUBLISH_ON:-127.0.0.1}:8265:8265"]
    volumes: ["runs:/runs"]

  worker:
    <<: *ray
    command:
      - bash
      - -c
      - >-
        exec python -m sweep.cluster.node "$$(hostname -i)" --address=head:6379
        --object-store-memory=500000000
    depends_on: [head]

volumes:
  database:
  artifacts:
  runs:
