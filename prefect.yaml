# docs/operations.md has the commands that deploy this.
name: cpfr-batch

# As it is, a worker looks for flows/ and the config in the folder that this was deployed from.
# A worker elsewhere has cpfr-batch installed, and fetches that folder first:
#
# pull:
#   - prefect.deployments.steps.git_clone:
#       repository: https://git.example.com/planning/forecasts.git
#
# In the image of the Dockerfile, it is there already:
#
# pull:
#   - prefect.deployments.steps.set_working_directory:
#       directory: /home/cpfr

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
      timezone: *timezone
