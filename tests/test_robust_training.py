"""The optax example: with 30% of the workers faulty, the mean fails and the median converges."""

from examples.robust_training import main


def test_the_median_converges_where_the_mean_fails(capsys):
    main()
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[2:]]
    by_mean, by_median = ({row[0]: float(row[i]) for row in rows} for i in (1, 2))
    assert by_mean.pop("none") < 0.01
    assert list(by_mean) == ["noise", "reversed", "huge", "NaN"]
    assert not any(loss < 0.1 for loss in by_mean.values())
    assert all(loss < 0.01 for loss in by_median.values())
