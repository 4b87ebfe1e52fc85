import numpy as np

from tunnelcast.core.memory import remembered


def test_work_is_done_once_for_equal_data_and_its_result_cannot_be_spoilt():
    done = []

    def total(values):
        return remembered(lambda: done.append(values) or {"sum": values.sum()}, "test", values)

    total(np.arange(5000.0))["sum"] = 0
    assert total(np.arange(5000.0)) == {"sum": 5000 * 4999 / 2}
    assert len(done) == 1
    assert total(np.arange(5000.0) + (np.arange(5000) == 2500)) == {"sum": 5000 * 4999 / 2 + 1}
