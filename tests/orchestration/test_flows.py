import datetime as dt


def test_the_business_date_is_the_day_before_in_its_own_zone():
    # Here, so that only one worker pays for importing Prefect.
    from cpfr_batch.orchestration.flows import business_date

    scheduled = dt.datetime(2024, 10, 6, 23, 30, tzinfo=dt.UTC)
    assert business_date(scheduled, "Europe/Paris") == dt.date(2024, 10, 6)
    assert business_date(scheduled, "UTC") == dt.date(2024, 10, 5)
