# Deploy with: prefect deploy --all
name: cpfr-batch

definitions:
  # The business's zone. It sets both when the run starts and which date it is for.
  timezone: &timezone Europe/Paris
  # As the worker sees it.
  config: &config configs/cpfr.toml
  work_pool: &work_pool
    name: cpfr
  one_at_a_time: &one_at_a_time
    limit: 1
    collision_strategy: ENQUEUE

deployments:
  - name: nightly
    entrypoint: flows/nightly.py:nightly
    work_pool: *work_pool
    concurrency_limit: *one_at_a_time
    parameters:
      config: *config
      timezone: *timezone
    schedules:
      - cron: "30 3 * * *"
        timezone: *timezone

  - name: backfill
    entrypoint: flows/backfill.py:backfill
    work_pool: *work_pool
    concurrency_limit: *one_at_a_time
    parameters:
      config: *config
